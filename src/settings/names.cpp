// The enums' names. Users type them and results store them, so they never change.
#include <array>
#include <utility>

#include "settings/text.hpp"
#include "sknr/settings.hpp"

namespace sknr {
namespace {

template <class Enum, std::size_t count>
using Names = std::array<std::pair<Enum, std::string_view>, count>;

constexpr Names<Metric, 4> names(Metric /*kind*/) {
  return {{{Metric::squared_euclidean, "sqeuclidean"},
           {Metric::euclidean, "euclidean"},
           {Metric::cityblock, "cityblock"},
           {Metric::cosine, "cosine"}}};
}

constexpr Names<Method, 3> names(Method /*kind*/) {
  return {{{Method::automatic, "auto"}, {Method::sknr, "sknr"}, {Method::sk, "sk"}}};
}

constexpr Names<Storage, 7> names(Storage /*kind*/) {
  return {{{Storage::automatic, "auto"},
           {Storage::dense, "dense"},
           {Storage::sparse, "sparse"},
           {Storage::online, "online"},
           {Storage::lattice, "lattice"},
           {Storage::grid, "grid"},
           {Storage::sampled, "sampled"}}};
}

constexpr Names<Scale, 4> names(Scale /*kind*/) {
  return {{{Scale::none, "none"},
           {Scale::mean, "mean"},
           {Scale::median, "median"},
           {Scale::max, "max"}}};
}

constexpr Names<Reason, 6> names(Reason /*kind*/) {
  return {{{Reason::converged, "converged"},
           {Reason::max_iterations, "max_iterations"},
           {Reason::precision_limit, "precision_limit"},
           {Reason::infeasible, "infeasible"},
           {Reason::stalled, "stalled"},
           {Reason::interrupted, "interrupted"}}};
}

template <class Enum>
std::string_view find_name(Enum wanted) {
  for (const auto& [value, name] : names(wanted)) {
    if (value == wanted) return name;
  }
  refuse_text("one of " + choices<Enum>(), std::to_string(static_cast<int>(wanted)));
}

}  // namespace

std::string_view name_of(Metric value) { return find_name(value); }
std::string_view name_of(Method value) { return find_name(value); }
std::string_view name_of(Storage value) { return find_name(value); }
std::string_view name_of(Scale value) { return find_name(value); }
std::string_view name_of(Reason value) { return find_name(value); }

template <class Enum>
Enum parse_name(std::string_view text) {
  for (const auto& [value, name] : names(Enum{})) {
    if (name == text) return value;
  }
  refuse_text("one of " + choices<Enum>(), text);
}

template <class Enum>
std::string choices() {
  std::string text;
  for (const auto& [value, name] : names(Enum{})) text.append(text.empty() ? "" : "|").append(name);
  return text;
}

template Metric parse_name<Metric>(std::string_view);
template Method parse_name<Method>(std::string_view);
template Storage parse_name<Storage>(std::string_view);
template Scale parse_name<Scale>(std::string_view);
template Reason parse_name<Reason>(std::string_view);

template std::string choices<Metric>();
template std::string choices<Method>();
template std::string choices<Storage>();
template std::string choices<Scale>();
template std::string choices<Reason>();

}  // namespace sknr
