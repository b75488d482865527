#include "cli/help.hpp"

#include <sstream>
#include <string>

#include "sknr/runtime.hpp"
#include "support/versions.hpp"

namespace sknr::cli {
namespace {

constexpr std::size_t page_width = 80;

/// Prints `term`, and beside it `text`, wrapped, from the column `indent` on.
void print_entry(Console& console, const std::string& term, const std::string& text,
                 std::size_t indent) {
  std::string line = term;
  if (!term.empty() && term.size() + 2 > indent) {
    console.print(line);
    line.clear();
  }
  line.resize(indent, ' ');
  std::istringstream words(text);
  for (std::string word; words >> word;) {
    if (line.size() > indent && line.size() + 1 + word.size() > page_width) {
      console.print(line);
      line.assign(indent, ' ');
    }
    line += (line.size() > indent ? " " : "") + word;
  }
  console.print(line);
}

void print_title(Console& console, const std::string& title) {
  console.print("");
  console.print(title + ':');
}

void print_paragraph(Console& console, const std::string& text) {
  console.print("");
  print_entry(console, "", text, 0);
}

bool is_positional(const Flag& flag) { return !flag.name.starts_with('-'); }

std::string spelling(const Flag& flag) {
  std::string value = flag.value + (flag.repeats ? "..." : "");
  if (is_positional(flag)) return value;
  return value.empty() ? flag.name : flag.name + ' ' + value;
}

void print_footer(Console& console) {
  print_paragraph(console,
                  "Every command runs the same under mpirun. Options with one dash, such as "
                  "-log_view, -sknr_monitor and -options_file FILE, go to PETSc.");
  print_paragraph(console,
                  "Exit status: 0 converged, 2 bad input or usage, 3 not converged (the best "
                  "iterate is still written), 1 anything else.");
}

}  // namespace

void print_overview(Console& console, std::span<const Usage> commands) {
  console.print("Usage: sknr COMMAND [OPTIONS]");
  print_paragraph(console, "Entropic optimal transport on MPI, PETSc and SLEPc.");
  print_title(console, "Commands");
  for (const Usage& usage : commands) print_entry(console, "  " + usage.name, usage.summary, 14);
  print_title(console, "Options");
  print_entry(console, "  -h, --help", "Print this, or after a command its own options", 14);
  print_entry(console, "  --version", "Print the versions of sknr and of its libraries", 14);
  print_title(console, "Examples");
  for (const Usage& usage : commands) {
    if (!usage.examples.empty()) console.print("  " + usage.examples.front());
  }
  print_footer(console);
}

void print_help(Console& console, const Usage& usage) {
  std::string synopsis = "Usage: sknr " + usage.name;
  for (const FlagGroup& group : usage.groups) {
    for (const Flag& flag : group.flags) {
      if (flag.required || is_positional(flag)) synopsis += ' ' + spelling(flag);
    }
  }
  console.print(synopsis + " [OPTIONS]");
  print_paragraph(console, usage.summary);
  for (const FlagGroup& group : usage.groups) {
    print_title(console, group.title);
    for (const Flag& flag : group.flags) print_entry(console, "  " + spelling(flag), flag.help, 26);
  }
  print_title(console, "Examples");
  for (const std::string& example : usage.examples) console.print("  " + example);
  print_footer(console);
}

void print_version(Console& console) {
  console.print("sknr " SKNR_COMMAND_VERSION);
  for (const std::string& line : library_versions()) console.print(line);
  console.print("Vector target: " + vector_target());
}

}  // namespace sknr::cli
