// Along one axis, a Gaussian is the convolution of two narrower ones:
//
//   exp(-(x - y)² / ε) = √(4 / πε) ∫ exp(-2 (x - z)² / ε) exp(-2 (z - y)² / ε) dz.
//
// The integrand is the left side times exp(-4 (z - m)² / ε), where m is the midpoint of x and y. By
// Poisson's formula, a sum over nodes z that are h apart has a relative error of at most
// 2 Σ_k exp(-k² π² ε / 4h²), wherever x and y are.
#pragma once

#include <algorithm>
#include <cmath>
#include <numbers>

#include "parallel/communicator.hpp"

namespace sknr {

struct Quadrature {
  /// For a relative error of at most `slack` in the product over all the axes. Collective.
  Quadrature(const Communicator& comm, double epsilon, double slack, Index dimension) {
    constexpr double least = 1e-14;  // Less would be lost in the rounding.
    constexpr double most = 1e-2;
    constexpr double higher_terms = 1.01;
    error = std::clamp(slack, least, most);
    const double exponent = std::log(2 * higher_terms * static_cast<double>(dimension) / error);
    // With ten bits in h, every node is a double.
    int power = 0;
    const double mantissa =
        std::frexp(std::numbers::pi / 2 * std::sqrt(epsilon / exponent), &power);
    spacing = comm.agreed(std::ldexp(std::floor(mantissa * 1024), power - 10));
    weight = 2 * spacing / std::sqrt(std::numbers::pi * epsilon);
  }

  double spacing;  ///< h. The nodes are its multiples.
  double weight;   ///< h √(4 / πε), for each axis.
  double error;
};

}  // namespace sknr
