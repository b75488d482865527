#include "support/petsc.hpp"

#include <gmock/gmock.h>

#include "support/message.hpp"

namespace sknr {
namespace {

TEST(Check, SaysWhyACallFailedAndWhichItWas) {
  Handle<Vec> vector;
  check(VecCreate(PETSC_COMM_SELF, vector.put()));
  const auto call = [&] { check(VecSetType(vector, "no-such-type")); };
  const std::string place = message("support/petsc_test.cpp:", __LINE__ - 1);
  EXPECT_THAT(call, testing::ThrowsMessage<Error>(testing::AllOf(testing::HasSubstr("no-such-type"),
                                                                 testing::HasSubstr(place))));
}

}  // namespace
}  // namespace sknr
