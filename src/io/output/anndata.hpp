// A matrix as the X of an AnnData file. Rows and columns without names are numbered. Collective.
#pragma once

#include "io/output/sparse.hpp"
#include "io/plan.hpp"

namespace sknr::io {

void write_anndata(const Communicator& comm, const std::filesystem::path& path,
                   const DenseMatrix& matrix, const AxisNames& names,
                   const std::vector<Annotation>& annotations);

void write_anndata(const Communicator& comm, const std::filesystem::path& path,
                   const SparseMatrix& matrix, const AxisNames& names,
                   const std::vector<Annotation>& annotations);

}  // namespace sknr::io
