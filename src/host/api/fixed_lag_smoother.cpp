#include <utility>

#include "host/api/filter_access.hpp"
#include "host/smoothing/fixed_lag.hpp"
#include "support/text.hpp"
#include "svmc/offline.hpp"

namespace svmc {

class __attribute__((visibility("hidden"))) FixedLagSmoother::Impl final : public AncestorTracer {
 public:
  using AncestorTracer::AncestorTracer;
};

FixedLagSmoother::FixedLagSmoother(Filter& filter, std::int64_t lag) : impl_(std::make_shared<Impl>(lag)) {
  if (lag < 0) refuse("the lag cannot be negative.");
  FilterAccess::observe(filter, impl_);
}

std::vector<Estimate> FixedLagSmoother::take() { return std::exchange(impl_->ready, {}); }

std::vector<Estimate> FixedLagSmoother::finish() {
  impl_->release(0);
  return take();
}

}  // namespace svmc
