#include "store/load_batch.hpp"

#include <optional>
#include <utility>

#include "cost/grid_input.hpp"
#include "io/grid_file.hpp"
#include "io/refuse.hpp"
#include "problems/stacks.hpp"
#include "store/load.hpp"

namespace sknr::store {
namespace {

struct StackFile {
  io::MatrixFile file;
  std::optional<Index> members;  ///< None without the leading axis.
  Index rows;
  Index columns;
};

StackFile open_stack(const Communicator& comm, Input input, const io::Location& location) {
  io::MatrixFile file = io::open_grid(comm, location);
  std::vector<Index> shape = file.shape();
  const bool is_weights = input == Input::source_weights || input == Input::target_weights;
  if (is_weights) shape.push_back(1);
  if (file.sparse() || io::is_image(comm, location))
    io::refuse(file.label(), ": a batch takes dense arrays; give inf for a forbidden pair");
  if ((shape.size() != 2 && shape.size() != 3) || file.rows() * file.columns() == 0) {
    io::refuse(file.label(), ": has the shape ", show_shape(file.shape()), ", but should have a ",
               is_weights ? "row" : "matrix", " for each member, or one that they share");
  }
  return {std::move(file), shape.size() == 3 ? std::optional(shape.front()) : std::nullopt,
          shape[shape.size() - 2], shape.back()};
}

Index count_members(const std::map<Input, StackFile>& stacks) {
  const StackFile* most = nullptr;
  for (const auto& [input, stack] : stacks) {
    if (stack.members > (most != nullptr ? most->members : std::nullopt)) most = &stack;
  }
  if (most == nullptr)
    io::refuse("no array has a leading axis over the members; sknr solve takes one problem");
  for (const auto& [input, stack] : stacks) {
    if (stack.members <= 1 || stack.members == most->members) continue;
    io::refuse(stack.file.label(), " has ", stack.members.value_or(1), " members, but ",
               most->file.label(), " has ", most->members.value_or(1));
  }
  return most->members.value_or(1);
}

}  // namespace

LoadedBatch load_batch(const Communicator& comm, const ProblemFiles& files, Problem settings) {
  check_roles(files);
  std::map<Input, StackFile> opened;
  for (const auto& [input, location] : files.locations)
    opened.emplace(input, open_stack(comm, input, location));
  const Index count = count_members(opened);
  const Range own = comm.share(count);

  const auto values = std::make_shared<std::map<Input, std::vector<double>>>();
  std::map<Input, Stack> stacks;
  for (const auto& [input, stack] : opened) {
    const bool shared = stack.members <= 1;
    const Index size = stack.rows * stack.columns;
    const Range cells = shared ? Range{0, size} : Range{own.begin * size, own.end * size};
    (*values)[input] = io::read_cells(comm, stack.file, cells);
    stacks[input] = {{stack.rows, stack.columns, (*values)[input].data()}, shared};
  }
  return {count, stacked_batch(own, std::move(stacks), std::move(settings), files.metric, values)};
}

}  // namespace sknr::store
