// Moves 100 points on [0, 1) to 100 points on [1, 2). Try -sknr_monitor, -sknr_view and -help.
#include <cstdio>
#include <sknr/sknr.hpp>

int main(int argc, char** argv) try {
  const sknr::Runtime runtime(argc, argv);
  int rank = 0;
  int ranks = 1;
  MPI_Comm_rank(MPI_COMM_WORLD, &rank);
  MPI_Comm_size(MPI_COMM_WORLD, &ranks);

  // Each rank gives its own points, one a row.
  const int n = 100;
  sknr::Rows x{.columns = 1};
  sknr::Rows y{.columns = 1};
  for (int i = rank; i < n; i += ranks, ++x.rows, ++y.rows) {
    x.values.push_back(static_cast<double>(i) / n);
    y.values.push_back(1 + x.values.back());
  }

  sknr::Problem problem{.cost = sknr::Cost::from_points(MPI_COMM_WORLD, x, y), .epsilon = 1e-3};
  sknr::Solver solver(MPI_COMM_WORLD);
  solver.set_from_options(problem);
  const sknr::Coupling coupling = solver.solve(problem);
  if (rank == 0) std::printf("transport cost %.4f\n", coupling.summary().transport_cost);
  return coupling.summary().converged() ? 0 : 3;
} catch (const sknr::Error& error) {
  std::fprintf(stderr, "%s\n", error.what());
  return 1;
}
