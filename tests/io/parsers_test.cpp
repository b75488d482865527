// Seeded properties of each parser: what is written reads back exactly, and damaged bytes are
// refused or read consistently.
#include <gtest/gtest.h>

#include <random>

#include "fuzz/exercise.hpp"
#include "io/formats/raw.hpp"
#include "io/table/number.hpp"
#include "support/message.hpp"

namespace sknr::io {
namespace {

class Parsers : public testing::Test {
 protected:
  static constexpr int trials = 300;

  Index below(Index count) { return static_cast<Index>(random_() % count); }
  bool coin() { return below(2) == 0; }

  /// Of any sign and size, and never an integer.
  double number() {
    return std::ldexp(static_cast<double>(random_() >> 11 | 1), -1 - below(coin() ? 70 : 900)) *
           (coin() ? 1 : -1);
  }

  /// About a third of a sparse one is 0.
  Rows matrix(bool sparse = false) {
    Rows rows = Rows::zeros(2 + below(6), 2 + below(4));
    for (double& value : rows.values) value = sparse && below(3) == 0 ? 0 : number();
    return rows;
  }

  std::string spelled(double value, char decimal = '.') {
    std::string text = value > 0 && below(8) == 0 ? "+" : "";
    append_number(text, value);
    std::replace(text.begin(), text.end(), '.', decimal);
    std::replace(text.begin(), text.end(), 'e', "eEdD"[below(4)]);
    return text;
  }

  std::string table(const Rows& rows) {
    const char delimiter = ",;\t |"[below(5)];
    const char decimal = delimiter != ',' && coin() ? ',' : '.';
    const std::string end = std::array{"\n", "\r\n", "\r"}[below(3)];
    const bool named = coin();
    const std::string mark = coin() ? "\"" : "";
    std::string text = coin() ? "\xEF\xBB\xBF" : "";
    if (coin()) {
      if (coin()) text += "Measurements" + end + end;
      if (named) text += message("id", delimiter);
      for (Index j = 0; j < rows.columns; ++j) {
        text += message(mark, 'c', j, mark, j + 1 < rows.columns ? std::string(1, delimiter) : end);
      }
    }
    for (Index i = 0; i < rows.rows; ++i) {
      if (below(5) == 0) text += (coin() ? "# 1,2;3" : "") + end;
      if (named) text += message(mark, "row", i, mark, delimiter);
      for (const double value : rows.row(i))
        text += message(mark, spelled(value, decimal), mark, delimiter);
      text.pop_back();
      if (i + 1 < rows.rows || coin()) text += end;
    }
    return text;
  }

  static void append_double(std::string& bytes, double value, std::endian order) {
    append_bytes(bytes, std::bit_cast<std::uint64_t>(value), 8, order);
  }

  std::string npy(const Rows& rows) {
    const bool by_columns = coin();
    const std::endian order = coin() ? std::endian::big : std::endian::little;
    Names items{message("'descr': '", order == std::endian::big ? '>' : '<', "f8'"),
                message("\"fortran_order\":", by_columns ? "True" : "False"),
                message("'shape' : (", rows.rows, coin() ? "L," : ", ", rows.columns, ')')};
    std::shuffle(items.begin(), items.end(), random_);
    const std::string header =
        message('{', items[0], ',', items[1], ", ", items[2], coin() ? ",}" : "} \n");
    const char version = static_cast<char>(1 + below(3));
    std::string bytes = message(npy_magic, version, '\0');
    append_bytes(bytes, header.size(), version == 1 ? 2 : 4, std::endian::little);
    bytes += header;
    for (Index k = 0; k < rows.rows * rows.columns; ++k) {
      append_double(bytes, by_columns ? rows.row(k % rows.rows)[k / rows.rows] : rows.values[k],
                    order);
    }
    return bytes;
  }

  std::string matrix_market(const Rows& rows) {
    const bool array = coin();
    Names lines;
    for (Index j = 0; j < rows.columns; ++j) {
      for (Index i = 0; i < rows.rows; ++i) {
        const double value = rows.row(i)[j];
        if (array) lines.push_back(spelled(value));
        if (!array && value != 0) lines.push_back(message(i + 1, ' ', j + 1, '\t', spelled(value)));
      }
    }
    if (!array) std::shuffle(lines.begin(), lines.end(), random_);
    std::string text =
        message("%%MatrixMarket matrix ", array ? "array" : "coordinate", " real general\n%\n",
                rows.rows, ' ', rows.columns, ' ', array ? "" : std::to_string(lines.size()), '\n');
    for (const std::string& line : lines) text += line + (coin() ? "\n" : " \r\n\n");
    return text;
  }

  std::string petsc(const Rows& rows) {
    const bool dense = coin();
    std::vector<Index> integers{petsc_matrix_id, rows.rows, rows.columns, dense ? -1 : 0};
    if (!dense) integers.resize(4 + rows.rows);
    std::string values;
    for (Index k = 0; k < rows.rows * rows.columns; ++k) {
      if (dense || rows.values[k] != 0) append_double(values, rows.values[k], std::endian::big);
      if (dense || rows.values[k] == 0) continue;
      ++integers[3];
      ++integers[4 + k / rows.columns];
      integers.push_back(k % rows.columns);
    }
    const int width = coin() ? 4 : 8;
    std::string bytes;
    for (const Index integer : integers) append_bytes(bytes, integer, width, std::endian::big);
    return bytes + values;
  }

  static void expect_reads_as(const ReaderPtr& reader, const Rows& expected) {
    ASSERT_EQ(reader->about.rows, expected.rows);
    ASSERT_EQ(reader->about.columns, expected.columns);
    std::vector<double> values(expected.values.size());
    reader->read({0, expected.rows}, {0, expected.columns}, values);
    EXPECT_EQ(values, expected.values);
  }

  /// `exercise` throws if a property fails. Damage must be refused at times, and survive at others.
  template <class Write>
  void expect_damage_is_handled(Write write, bool (*exercise)(const std::string&)) {
    int accepted = 0;
    for (int trial = 0; trial < 5 * trials; ++trial) {
      std::string bytes = write(matrix(true));
      const Index at = below(std::ssize(bytes));
      const Index kind = below(4);
      if (kind == 0) bytes.resize(at);
      if (kind == 1) bytes.erase(at, 1 + below(4));
      if (kind == 2) bytes.insert(at, bytes.substr(below(std::ssize(bytes)), 4));
      if (kind == 3) bytes[at] = static_cast<char>(below(256));
      accepted += exercise(bytes) ? 1 : 0;
    }
    EXPECT_GT(accepted, 0);
    EXPECT_LT(accepted, 5 * trials);
  }

 private:
  std::mt19937_64 random_{20250101};
};

TEST_F(Parsers, ATableInAnyDialectReadsBackExactly) {
  for (int trial = 0; trial < 5 * trials; ++trial) {
    const Rows rows = matrix();
    const std::string text = table(rows);
    SCOPED_TRACE(text);
    ASSERT_NO_THROW(expect_reads_as(open_table(memory_source(text), {}, false), rows));
  }
}

TEST_F(Parsers, LineEndsSurviveTheEdgesOfBuffers) {
  for (int padding = 0; padding < 12; ++padding) {
    std::string text = "#" + std::string(padding, ' ') + "\r\n";
    for (int i = 0; i < 400; ++i) text += "\u00E9\u20AC,1.5\r\n";
    const ReaderPtr reader = open_table(memory_source(text), {}, false);
    EXPECT_EQ(reader->row_names({0, reader->about.rows}), Names(400, "\u00E9\u20AC"));
    EXPECT_EQ(reader->about.account().find("blank"), std::string::npos);
  }
}

TEST_F(Parsers, ANumPyArrayReadsBackExactly) {
  for (int trial = 0; trial < trials; ++trial) {
    const Rows rows = matrix();
    expect_reads_as(open_npy(memory_source(npy(rows))), rows);
  }
}

TEST_F(Parsers, AMatrixMarketFileReadsBackExactly) {
  for (int trial = 0; trial < trials; ++trial) {
    const Rows rows = matrix(true);
    expect_reads_as(open_matrix_market(memory_source(matrix_market(rows))), rows);
  }
}

TEST_F(Parsers, APetscFileReadsBackExactly) {
  for (int trial = 0; trial < trials; ++trial) {
    const Rows rows = matrix(true);
    expect_reads_as(open_petsc_binary(memory_source(petsc(rows))), rows);
  }
}

TEST_F(Parsers, EveryTruncationOfANumPyArrayIsRefused) {
  const std::string bytes = npy(matrix());
  for (std::size_t size = 0; size < bytes.size(); ++size)
    EXPECT_FALSE(fuzz::npy(bytes.substr(0, size)));
}

TEST_F(Parsers, DamagedBytesAreRefusedOrReadConsistently) {
  expect_damage_is_handled([&](const Rows& rows) { return table(rows); }, fuzz::table);
  expect_damage_is_handled([&](const Rows& rows) { return npy(rows); }, fuzz::npy);
  expect_damage_is_handled([&](const Rows& rows) { return matrix_market(rows); },
                           fuzz::matrix_market);
  expect_damage_is_handled([&](const Rows& rows) { return petsc(rows); }, fuzz::petsc_binary);
}

TEST(Numbers, NearMissesAreNotNumbers) {
  for (const char* text : {"-", "+", ".", "e5", "1e", "1e+", "--1", "+-1", "1.2.3", "1,23", "1,234",
                           "12 34", "0x10", "1_000", "1.5-10", "2024-100", "-true", "info", "1f"}) {
    EXPECT_EQ(parse_number(text), std::nullopt) << text;
  }
}

}  // namespace
}  // namespace sknr::io
