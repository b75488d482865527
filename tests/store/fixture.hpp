#pragma once

#include <gmock/gmock.h>

#include <cmath>
#include <fstream>
#include <iterator>

#include "harness/scratch.hpp"
#include "io/atomic_file.hpp"
#include "io/write.hpp"
#include "store/checkpoint.hpp"
#include "store/load.hpp"

namespace sknr::store {

/// Gives a test a small problem in files.
class StoreTest : public InScratchFolder {
 protected:
  static constexpr Index sources = 7;
  static constexpr Index targets = 5;

  void SetUp() override {
    on_root([&] { std::filesystem::create_directory(folder / "data"); });
    files.metric = Metric::cityblock;
    files.locations = {{Input::source, {save("x.npy", wave(sources, 2, 1))}},
                       {Input::target, {save("y.npy", wave(targets, 2, 2))}},
                       {Input::target_weights, {save("b.npy", wave(targets, 1, 3))}}};
  }

  template <class Work>
  void on_root(Work work) const {
    comm.barrier();
    if (comm.is_root()) work();
    comm.barrier();
  }

  /// This rank's rows of an array of positive numbers that does not depend on the ranks.
  [[nodiscard]] Rows wave(Index rows, Index columns, double seed) const {
    const Range own = comm.share(rows);
    Rows values = Rows::zeros(own.size(), columns);
    for (Index at = 0; at < std::ssize(values.values); ++at) {
      values.values[at] = 2 + std::sin(seed * (own.begin * columns + at + 1));
    }
    return values;
  }

  std::filesystem::path save(const char* name, RowsView rows) {
    io::write_npy(comm, folder / "data" / name, rows);
    return folder / "data" / name;
  }

  [[nodiscard]] LoadedProblem load() const {
    return load_problem(comm, files,
                        {.normalize = true, .epsilon = 0.1, .scale = Scale::max, .rho = {2}});
  }

  static auto refuses(const char* phrase) {
    return testing::ThrowsMessage<InputError>(testing::HasSubstr(phrase));
  }

  /// Changes a byte of each of the file's `words`, and cuts it short there.
  void expect_any_damage_to_be_refused(const Checkpoint& checkpoint, Index words) const {
    std::ifstream file(checkpoint.path(), std::ios::binary);
    const std::string whole(std::istreambuf_iterator<char>(file), {});
    ASSERT_EQ(whole.size(), 8 * words);
    for (std::size_t at = 0; at < whole.size(); at += 7) {
      std::string changed = whole;
      changed[at] ^= 0x10;
      for (const std::string& damaged : {changed, whole.substr(0, at)}) {
        on_root([&] { io::write_file(checkpoint.path(), damaged); });
        EXPECT_THAT([&] { static_cast<void>(checkpoint.load()); }, refuses("checkpoint.sknr"))
            << at;
      }
    }
  }

  const Communicator& comm = world;
  ProblemFiles files;
};

}  // namespace sknr::store
