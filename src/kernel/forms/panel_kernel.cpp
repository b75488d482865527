#include "kernel/forms/panel_kernel.hpp"

#include <algorithm>
#include <array>

namespace sknr {
namespace {

class PanelKernel : public EntryKernel {
 public:
  /// `online` computes the panels that are not stored; null if all are.
  PanelKernel(KernelData data, std::shared_ptr<const ColumnExchange> columns,
              std::vector<StoredPanel> panels, std::unique_ptr<Gibbs> online, Meter& meter)
      : EntryKernel(std::move(data), meter),
        columns_(std::move(columns)),
        panels_(std::move(panels)),
        online_(std::move(online)),
        input_(simd::padded(columns_->size())),
        output_(input_.size()) {}

  [[nodiscard]] const std::shared_ptr<const ColumnExchange>& columns() const override {
    return columns_;
  }

  [[nodiscard]] const LocalCost* failed_cost() const override {
    return online_ && online_->local().failed() ? &online_->local() : nullptr;
  }

  /// Both products are fused: a panel is still in cache when its rows' sums are known.
  std::vector<double> sweep(std::span<const double> x, const RowRule& rule) override {
    const auto timer = meter().time(Phase::exchange);
    columns_->spread(x, input_);
    std::ranges::fill(output_, 0);
    pass(Phase::pass, [&](Index first, Index count, const auto& panel) {
      PerRow sums = panel.multiply(input_.data());
      rule(first, std::span(sums).first(count));
      std::fill(sums.begin() + count, sums.end(), 0);
      panel.add_transposed(sums, output_.data());
    });
    return columns_->collect(output_);
  }

  Rows multiply(std::span<const std::vector<double>> vectors) override {
    std::vector<AlignedVector> inputs(vectors.size(), AlignedVector(input_.size()));
    for (std::size_t k = 0; k < vectors.size(); ++k) columns_->spread(vectors[k], inputs[k]);
    Rows products = Rows::zeros(std::ssize(rows()), std::ssize(vectors));
    pass(Phase::pass, [&](Index first, Index count, const auto& panel) {
      for (std::size_t k = 0; k < vectors.size(); ++k) {
        const PerRow sums = panel.multiply(inputs[k].data());
        for (Index i = 0; i < count; ++i) products.row(first + i)[k] = sums[i];
      }
    });
    return products;
  }

  void for_each_row(const std::function<void(const RowSelector&)>& visit) override {
    std::vector<std::int32_t> scratch(input_.size());
    pass(Phase::preconditioner, [&](Index /*first*/, Index count, const auto& panel) {
      Index row = 0;
      const RowSelector select = [&](const simd::Selection& rule, std::vector<Entry>& found) {
        panel.select(row, rule, scratch.data(), found);
      };
      for (; row < count; ++row) visit(select);
    });
  }

 private:
  /// Calls visit(first local row, number of rows, panel) for each panel, computing the online ones.
  template <class Visit>
  void pass(Phase phase, Visit visit) {
    const auto timer = meter().pass(phase);
    for (Index first = 0; first < std::ssize(rows()); first += tile_width) {
      const Panel panel = Panel::of({first, std::ssize(rows())});
      const auto visit_values = [&]<class Values>(const Values& values) {
        if constexpr (std::is_same_v<Values, OnlinePanel>) {
          const GibbsPanel& computed = online_->evaluate(panel);
          visit(first, panel.count, TilePanel<double>{computed.tiles, computed.blocks});
        } else {
          visit(first, panel.count, values);
        }
      };
      std::visit(visit_values, panels_[first / tile_width].values);
    }
  }

  std::shared_ptr<const ColumnExchange> columns_;
  std::vector<StoredPanel> panels_;
  std::unique_ptr<Gibbs> online_;
  AlignedVector input_;
  AlignedVector output_;
};

bool is_online(const StoredPanel& panel) {
  return std::holds_alternative<OnlinePanel>(panel.values);
}

Index pass_work(const GibbsPanel& panel, const StoredPanel& stored) {
  constexpr Index online_entry = 4;  // Its cost and its exponential, in passes over a stored one.
  return is_online(stored) ? online_entry * panel.computed * tile_entries : stored.work;
}

KernelStats sum_stats(const CostData& cost, const KernelStats& own, Storage asked) {
  const Communicator& comm = cost.comm();
  std::array sums{static_cast<double>(own.entries), static_cast<double>(own.computed),
                  static_cast<double>(own.work), own.storage == Storage::online ? 1.0 : 0.0,
                  own.sampled ? 1.0 : 0.0};
  comm.sum_each(sums);
  const auto [entries, computed, work, online, sampled] = sums;
  KernelStats all{static_cast<Index>(entries), static_cast<Index>(computed),
                  static_cast<Index>(work)};
  all.imbalance = static_cast<double>(comm.max(own.work) * comm.size()) / std::max(1.0, work);
  const bool full =
      asked != Storage::sparse &&
      2 * entries > static_cast<double>(cost.rows()) * static_cast<double>(cost.columns());
  all.storage = full || asked == Storage::dense ? Storage::dense : Storage::sparse;
  all.sampled = sampled > 0;
  if (all.sampled) all.storage = Storage::sampled;
  if (online > 0) all.storage = Storage::online;
  return all;
}

}  // namespace

double total_work(const GibbsPanel& panel, const StoredPanel& stored) {
  constexpr Index per_panel = 40000;  // Its screening, and its rows' part of the preconditioner.
  constexpr Index per_computed = 6;
  constexpr Index passes_per_build = 20;
  return static_cast<double>(per_panel + per_computed * panel.computed * tile_entries +
                             passes_per_build * pass_work(panel, stored));
}

std::unique_ptr<Kernel> build_by_panels(Gibbs on_rows, std::vector<Index> rows,
                                        KernelWorkspace& workspace, const PanelStore& store) {
  auto gibbs = std::make_unique<Gibbs>(std::move(on_rows));
  const CostData& cost = gibbs->cost();
  workspace.make_room(cost, gibbs->local());
  std::vector<StoredPanel> panels;
  std::vector<double> row_sums;
  std::vector<double> softmins;
  std::vector<bool> touched(gibbs->columns().blocks().size());
  KernelStats own;
  workspace.panel_work = {cost.rows()};
  const auto add_panel = [&](const Panel& which) {
    const GibbsPanel& panel = gibbs->evaluate(which);
    for (Index i = 0; i < which.count; ++i) {
      row_sums.push_back(panel.totals.sum[i]);
      softmins.push_back(gibbs->absorbed().softmin(panel.scale(i)));
    }
    for (const Block block : panel.blocks) touched[block] = true;
    const StoredPanel& stored = panels.emplace_back(store(panel, which));
    if (is_online(stored)) own.storage = Storage::online;
    own.sampled = own.sampled || stored.sampled;
    own.entries += stored.entries;
    own.computed +=
        std::max(panel.computed * tile_entries, gibbs->local().sifted_columns() * tile_width);
    own.work += pass_work(panel, stored);
    workspace.panel_work.panels.push_back(
        {rows[which.rows.front()] / tile_width, total_work(panel, stored)});
  };
  for_each_panel(gibbs->local(), add_panel);

  auto columns =
      std::make_shared<ColumnExchange>(cost.targets().layout, gibbs->columns().blocks(), touched);
  KernelData data{gibbs->shared_absorbed(),
                  gibbs->accuracy(),
                  gibbs->rows(),
                  std::move(rows),
                  std::move(row_sums),
                  std::move(softmins),
                  sum_stats(cost, own, workspace.storage)};
  if (own.storage != Storage::online) gibbs.reset();
  std::unique_ptr<Kernel> kernel;
  cost.comm().together([&] {
    kernel = std::make_unique<PanelKernel>(std::move(data), std::move(columns), std::move(panels),
                                           std::move(gibbs), workspace.meter);
  });
  return kernel;
}

}  // namespace sknr
