// Sets new starts against a running model, on the rows of its log.
//
// Each is started from three quarters of those rows, and scored on the rest. The running model is the simplest; then
// comes a start that keeps its loadings, and with them the state's meaning; and then a start from nothing. The winner
// is started again from all the rows. A plant's model learns nothing by itself, so after a change it contends as it is
// once it has been fitted again to the rows on both sides.
#pragma once

#include "host/select/row_log.hpp"
#include "host/select/selection.hpp"

namespace svmc {

struct Challenge {
  const Selection& running;
  const Estimator& estimator;
  const Screen& screen;
  const Options& options;
  Judge judge;
  const Entries* open_keys;  ///< the user's, while the structure may still be chosen anew; else null

  /// Why the rows are being looked at.
  enum class Cause {
    growth,  ///< they are more than the model was started from. A plant's model is then simply fitted to them
    change,  ///< the model has predicted them badly
    news     ///< they hold what the model cannot use, so it is no contender
  };

  struct Winner {
    std::optional<Selection> model;  ///< none if the running one stays. Its prior is the rows', which begin no trial
    bool forgets = true;             ///< whether it rests on those rows alone
  };

  /// `earlier` are all that the running model rests on, and end with `rows`.
  Winner run(const LoggedRows& rows, const LoggedRows& earlier, Cause cause) const;
};

}  // namespace svmc
