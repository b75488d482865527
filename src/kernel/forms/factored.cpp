// No entries at all, but the thin factors of kernel/factors/, wherever those take less time.
#include <algorithm>
#include <utility>

#include "kernel/factors/factored_gibbs.hpp"
#include "kernel/factory.hpp"

namespace sknr {
namespace {

constexpr double passes_per_build = 20;

class FactoredKernel : public Kernel {
 public:
  FactoredKernel(KernelData data, std::unique_ptr<Factors> factors, Meter& meter)
      : Kernel(std::move(data), meter), factors_(std::move(factors)) {}

  std::vector<double> sweep(std::span<const double> x, const RowRule& rule) override {
    const auto timer = meter().pass(Phase::pass);
    std::vector<double> sums = factors_->times(x);
    rule(0, sums);
    return factors_->transposed_times(sums);
  }

  Rows multiply(std::span<const std::vector<double>> vectors) override {
    const auto timer = meter().pass(Phase::pass);
    Rows products = Rows::zeros(std::ssize(rows()), std::ssize(vectors));
    for (Index k = 0; k < products.columns; ++k) {
      const std::vector<double> sums = factors_->times(vectors[k]);
      for (Index i = 0; i < products.rows; ++i) products.row(i)[k] = sums[i];
    }
    return products;
  }

 private:
  std::unique_ptr<Factors> factors_;
};

/// None if the user asked for entries.
std::optional<FactorUse> use_of(const KernelWorkspace& workspace) {
  if (workspace.storage != Storage::automatic && !is_factored(workspace.storage))
    return std::nullopt;
  return FactorUse{.passes = passes_per_build,
                   .preconditioned = true,
                   .like = {workspace.storage},
                   .bytes = workspace.arena.budget() / (1 + KernelKind::check_growth)};
}

}  // namespace

double KernelFactory::factored_work(const CostData& cost, double epsilon,
                                    const Accuracy& accuracy) const {
  const std::optional<FactorUse> use = use_of(workspace_);
  return use ? FactoredGibbs::work(cost, epsilon, accuracy, *use) : FactorOffer().work;
}

std::unique_ptr<Kernel> factored_form(GibbsSpec spec, KernelWorkspace& workspace) {
  const std::optional<FactorUse> use = use_of(workspace);
  if (!use || !workspace.may_factor) return nullptr;
  std::optional<FactoredGibbs> gibbs = FactoredGibbs::make(spec, *use);
  if (!gibbs) return nullptr;

  const Factors& factors = *gibbs->factors;
  const Communicator& comm = spec.cost.comm();
  static_cast<void>(workspace.arena.set_aside(factors.bytes * (1 + KernelKind::check_growth)));
  workspace.factor_bytes = factors.bytes;
  const double work = comm.sum(factors.work);
  const auto entries = static_cast<Index>(gibbs->entries);
  KernelData data{gibbs->absorbed,
                  spec.accuracy,
                  {},
                  indices(spec.cost.own_rows()),
                  {},
                  {},
                  {entries, 0, static_cast<Index>(work),
                   comm.max(factors.work) * comm.size() / work, factors.storage}};
  for (const RowScale row : factors.rows) {
    data.row_sums.push_back(row.sum);
    data.softmins.push_back(data.absorbed->softmin(row));
  }
  return std::make_unique<FactoredKernel>(std::move(data), std::move(gibbs->factors),
                                          workspace.meter);
}

}  // namespace sknr
