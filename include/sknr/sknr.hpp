// The whole C++ interface. A Cost says what moving costs, a Problem adds weights and epsilon, a
// Solver holds options, and a Coupling is the answer.
#pragma once

#include "sknr/barycenter.hpp"
#include "sknr/batch.hpp"
#include "sknr/cost.hpp"
#include "sknr/coupling.hpp"
#include "sknr/divergence.hpp"
#include "sknr/error.hpp"
#include "sknr/gradient.hpp"
#include "sknr/grid.hpp"
#include "sknr/gromov.hpp"
#include "sknr/problem.hpp"
#include "sknr/runtime.hpp"
#include "sknr/solver.hpp"
