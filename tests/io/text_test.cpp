#include "io/text.hpp"

#include <gtest/gtest.h>

namespace sknr::io {
namespace {

TEST(Text, NoEscapeSequenceReachesATerminal) {
  EXPECT_EQ(printable("a\x1B[2J\r\n\xC2\x9B\xFF\u00E9"), "a\\x1b[2J\\x0d\\x0a\\u009b\\xff\u00E9");
  EXPECT_EQ(printable("\xC0\x9B\xED\xA0\x80"), "\\xc0\\x9b\\xed\\xa0\\x80");
}

TEST(Text, ALongQuotationIsCutBetweenCharacters) {
  EXPECT_EQ(quote(std::string(59, 'a') + "\u20AC"), "'" + std::string(59, 'a') + "...'");
}

TEST(Text, ACsvFieldIsNeverAFormula) {
  EXPECT_EQ(csv_field("a,\"b\""), "\"a,\"\"b\"\"\"");
  for (const std::string formula : {"=1+1", "+1", "-1", "@SUM(A1)", " =1"}) {
    EXPECT_EQ(csv_field(formula), "\"'" + formula + '"');
  }
  EXPECT_EQ(csv_field("\t=1"), "\"\\x09=1\"");
}

TEST(Text, AJsonStringIsValidWhateverTheBytes) {
  EXPECT_EQ(json_string("\"\\\n\xFF\U0001F600"), "\"\\\"\\\\\\u000a\uFFFD\U0001F600\"");
}

}  // namespace
}  // namespace sknr::io
