// Reading an application's Mats. An InputError is about `input`, and is thrown on every rank.
#pragma once

#include <utility>

#include "cost/matrix_cost.hpp"
#include "sknr/error.hpp"

namespace sknr {

/// Throws unless the Mat is assembled. Collective.
Communicator communicator_of(Mat matrix, Input input);

bool is_dense(Mat matrix);

/// This rank's part of a Mat's rows and of its columns. Collective.
std::pair<Layout, Layout> sides_of(const Communicator& comm, Mat matrix);

/// A MATDENSE keeps its array in place for as long as it lives, so this is a lasting view.
StridedRows view_of_dense(Mat matrix);

/// This rank's rows of a MATDENSE, and of a MATAIJ. Collective.
Rows copy_points(const Communicator& comm, Mat matrix, Input input);
SparseRows copy_sparse(const Communicator& comm, Mat matrix, Input input);

}  // namespace sknr
