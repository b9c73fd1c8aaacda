// DATA read to its end, for the commands that see whole recordings.
#pragma once

#include "cli/arguments.hpp"

namespace svmc::cli {

struct WholeData {
  WholeData(const Arguments& arguments, const Model& model) : source(open_data(arguments, model.channels())) {
    if (!arguments.resume.empty()) {
      Filter saved = Filter::resume(arguments.resume, {.backend = Backend::reference});
      note_reading(saved, arguments, source);
    }
    check_column_order(source, model.columns());
    trials = source.read_trials(&lines, &labels);
    for (std::size_t k = 0; k < trials.size(); ++k)
      check_trial_order(source, model.trial_labels(), k, k < labels.size() ? labels[k] : "");
  }

  Model naming_columns(Model model) const {
    return model.set_columns({source.channel_names(), source.input_names()}).set_trial_labels(labels);
  }

  /// Makes the call, and says where in the file a refused row lies. The call's rows come after so many `before`.
  template <class Call>
  auto naming_lines(Call call, std::size_t before = 0) const {
    try {
      return call();
    } catch (const RowError& error) {
      if (error.row == 0 || before + error.row > lines.size()) refuse(source.name(), ": ", error.what());
      const std::string_view message = error.what();
      refuse(source.name(), ":", lines[before + error.row - 1], message.substr(message.find(':')));
    }
  }

  TableReader source;
  std::vector<Recording> trials;
  std::vector<long long> lines;
  Names labels;  ///< of the trials
};

}  // namespace svmc::cli
