// What a rank and its helper say to each other. The rank sends a Request. The helper sends a
// string, which is the cause of a refusal, or is empty and followed by the answer.
#pragma once

#include <sys/socket.h>

#include <cerrno>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "io/formats/reader.hpp"

namespace sknr::io::hdf5 {

struct Request {
  /// The answers are a Description, doubles, SparseRows, Names, Labels and Names.
  enum class Kind : Index { open, values, entries, row_names, labels, label_parts };
  Kind kind;
  Range rows{};
  Range columns{};
};

/// Values over a socket that it does not own, as they are in memory.
class Channel {
 public:
  /// Thrown when the other end has gone.
  struct Closed {};

  explicit Channel(int socket) : socket_(socket) {}

  template <class... Values>
  void send(const Values&... values) {
    sending_ = true;
    (pass(const_cast<Values&>(values)), ...);  // Sending changes nothing.
  }

  /// A span is filled. Any other container takes the size that was sent.
  template <class Value>
  void receive(Value& value) {
    sending_ = false;
    pass(value);
  }

 private:
  template <class Item>
  void pass(std::span<Item> items) {
    static_assert(std::is_trivially_copyable_v<Item>);
    for (auto bytes = std::as_writable_bytes(items); !bytes.empty();) {
      const ssize_t count = sending_ ? ::send(socket_, bytes.data(), bytes.size(), MSG_NOSIGNAL)
                                     : ::recv(socket_, bytes.data(), bytes.size(), 0);
      if (count < 0 && errno == EINTR) continue;
      if (count <= 0) throw Closed{};
      bytes = bytes.subspan(count);
    }
  }

  template <class Value>
  void pass(Value& value) {
    if constexpr (std::is_trivially_copyable_v<Value>) {
      pass(std::span(&value, 1));
    } else {
      std::size_t size = value.size();
      pass(size);
      if (!sending_) value.resize(size);
      pass(std::span(value));
    }
  }

  /// In one piece, as a call to the system for each name would be slow.
  void pass(Names& names) {
    std::string joined;
    std::vector<std::size_t> sizes;
    for (const std::string& name : names) {
      joined += name;
      sizes.push_back(name.size());
    }
    pass_each(joined, sizes);
    if (sending_) return;
    names.clear();
    for (std::size_t begin = 0; const std::size_t size : sizes) {
      names.push_back(joined.substr(begin, size));
      begin += size;
    }
  }

  void pass(Description& about) {
    auto& [rows, columns, sparse, random_access, chunk_rows, format, notes, column_names, guessed,
           shape] = about;
    pass_each(rows, columns, sparse, random_access, chunk_rows, format, notes, column_names,
              guessed, shape);
  }
  void pass(SparseRows& rows) { pass_each(rows.columns, rows.starts, rows.indices, rows.values); }
  void pass(Labels& labels) {
    pass_each(labels.values, labels.row_names, labels.total_rows, labels.account,
              labels.categorical);
  }

  template <class... Values>
  void pass_each(Values&... values) {
    (pass(values), ...);
  }

  int socket_;
  bool sending_ = false;
};

}  // namespace sknr::io::hdf5
