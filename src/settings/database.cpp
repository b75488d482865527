#include "settings/database.hpp"

#include <array>

#include "support/message.hpp"
#include "support/naming.hpp"
#include "support/petsc.hpp"

namespace sknr {
namespace {

/// PetscOptionsString only prints the help here, because it would cut a long value short.
PetscErrorCode list_and_find(MPI_Comm comm, const char* prefix, const char* title,
                             const std::vector<Question>& questions,
                             std::vector<std::optional<std::string>>& answers) {
  PetscFunctionBeginUser;
  answers.resize(questions.size());
  PetscOptionsBegin(comm, prefix, title, "SKNR");
  for (std::size_t k = 0; k < questions.size(); ++k) {
    const std::string name = "-sknr_" + questions[k].name;
    std::array<char, 256> shown{};
    const char* text = nullptr;
    PetscBool given = PETSC_FALSE;
    PetscCall(PetscOptionsString(name.c_str(), questions[k].help.c_str(), "SKNR",
                                 questions[k].current.c_str(), shown.data(), shown.size(), &given));
    PetscCall(PetscOptionsFindPair(nullptr, prefix, name.c_str(), &text, &given));
    if (given) answers[k] = text != nullptr ? text : "";
  }
  PetscOptionsEnd();
  PetscFunctionReturn(PETSC_SUCCESS);
}

Question question_for(const Setting& setting, const Problem& problem, const Options& options) {
  return {setting.identifier(),
          setting.is_flag() ? std::string(setting.help)
                            : message(setting.help, " [", setting.syntax, "]"),
          setting.show(problem, options)};
}

}  // namespace

std::string Database::label(std::string_view name) const {
  return message('-', prefix_, "sknr_", Spelling::identifier(std::string(name)));
}

std::vector<std::optional<std::string>> Database::ask(
    const std::string& title, const std::vector<Question>& questions) const {
  std::vector<std::optional<std::string>> answers;
  check(list_and_find(comm_.get(), prefix_.empty() ? nullptr : prefix_.c_str(), title.c_str(),
                      questions, answers));
  return answers;
}

void Database::read_settings(Problem* problem, Options& options) const {
  Problem spare_problem;
  Options spare_options;
  std::vector<const Setting*> asked;
  std::vector<Question> questions;
  for (const Setting& setting : settings()) {
    if (problem == nullptr && setting.scope == Setting::Scope::problem) continue;
    asked.push_back(&setting);
    questions.push_back(question_for(setting, problem ? *problem : spare_problem, options));
  }
  const auto answers = ask("Entropic optimal transport (SKNR) options", questions);

  const auto apply = [&](Problem& onto_problem, Options& onto_options) {
    for (std::size_t k = 0; k < asked.size(); ++k) {
      if (!answers[k]) continue;
      const bool bare_flag = asked[k]->is_flag() && answers[k]->empty();
      asked[k]->set(label(questions[k].name), bare_flag ? "true" : *answers[k], onto_problem,
                    onto_options);
    }
  };
  comm_.together([&] { apply(spare_problem, spare_options); });
  apply(problem ? *problem : spare_problem, options);
}

}  // namespace sknr
