#include "report/score.hpp"

#include <algorithm>
#include <iomanip>

#include "report/chart.hpp"
#include "report/report.hpp"
#include "support/text.hpp"

namespace svmc::report {
namespace {

using Series = std::vector<double>;

constexpr double kNormal99 = 2.576;
constexpr std::size_t kMostDrawnRows = 2000;

Matrix rows_between(const Matrix& all, std::size_t first, std::size_t end) {
  if (all.columns == 0) return {};
  const auto part = std::span(all.values).subspan(first * all.columns, (end - first) * all.columns);
  return {end - first, all.columns, {part.begin(), part.end()}};
}

Recording rows_between(const Recording& all, std::size_t first, std::size_t end) {
  return {rows_between(all.observations, first, end), rows_between(all.inputs, first, end)};
}

/// A part at a time, since each row's estimate may hold a large covariance.
Matrix predictions(Filter& filter, const Recording& rows) {
  constexpr std::size_t kPart = 256;
  Matrix all{rows.observations.rows, rows.observations.columns};
  for (std::size_t t = 0; t < all.rows; t += kPart) {
    for (const Estimate& one : filter.run(rows_between(rows, t, std::min(t + kPart, all.rows))))
      all.values.insert(all.values.end(), one.prediction.begin(), one.prediction.end());
  }
  return all;
}

template <class Value>
Series series(std::size_t count, Value value) {
  Series all(count);
  for (std::size_t t = 0; t < count; ++t) all[t] = value(t);
  return all;
}

double count_seen(const Series& values) {
  return static_cast<double>(std::ranges::count_if(values, [](double x) { return !std::isnan(x); }));
}

/// Of those that are not missing.
double average(const Series& values) {
  double sum = 0;
  for (const double x : values) sum += std::isnan(x) ? 0 : x;
  return sum / count_seen(values);
}

double mean_product(const Series& late, const Series& early, std::size_t lag) {
  return average(series(late.size() - lag, [&](std::size_t t) { return late[t + lag] * early[t]; }));
}

double rms(const Series& values) { return std::sqrt(mean_product(values, values, 0)); }

Series centred(const Series& values) {
  return series(values.size(), [&, mean = average(values)](std::size_t t) { return values[t] - mean; });
}

Series correlation(const Series& late, const Series& early) {
  const Series a = centred(late);
  const Series b = centred(early);
  return series(std::min(kMostLag + 1, a.size()),
                [&, size = rms(a) * rms(b)](std::size_t lag) { return size > 0 ? mean_product(a, b, lag) / size : 0; });
}

std::string simulation_chart(const Score& score, std::size_t c, const std::string& label) {
  const auto drawn = [&](const Matrix& values) {
    Points points;
    for (std::size_t t = 0; t < values.rows; t += 1 + values.rows / kMostDrawnRows) {
      if (!std::isnan(values(t, c))) points.push_back({static_cast<double>(score.first + t + 1), values(t, c)});
    }
    return points;
  };
  Chart chart(1000, 260, "row", label);
  chart.band(drawn(score.simulated.low), drawn(score.simulated.high), "fan");
  chart.line(drawn(score.measured), "mean");
  chart.line(drawn(score.simulated.mean), "ahead");
  return chart.svg();
}

std::string correlation_chart(const ChannelScore& channel, std::size_t which) {
  const auto last = static_cast<double>(kMostLag);
  Chart chart(500, 200, "lag", which == 0 ? "with themselves" : concat("with input ", which));
  chart.band({{0, -channel.chance}, {last, -channel.chance}}, {{0, channel.chance}, {last, channel.chance}}, "band");
  double lag = 0;
  for (const double value : channel.correlations[which]) {
    chart.line({{lag, 0}, {lag, value}}, "ahead");
    ++lag;
  }
  return concat("<div>", chart.svg(), "</div>");
}

}  // namespace

Options scoring(Options options) {
  options.learn = options.live = false;
  options.predictions = true;
  return options;
}

Score score(Filter& filter, const Recording& recording, std::int64_t first, std::int64_t paths, std::uint64_t seed) {
  const Matrix& all = recording.observations;
  if (first < 1 || first + 2 > static_cast<std::int64_t>(all.rows))
    refuse("of ", count_of(static_cast<long long>(all.rows), "row"), ", ", first,
           " cannot place the state and leave some to simulate.");
  if (recording.inputs.columns > 0 && recording.inputs.rows != all.rows)
    refuse("there are ", all.rows, " rows, but ", recording.inputs.rows, " of inputs.");
  const auto placing = static_cast<std::size_t>(first);
  const Recording rest = rows_between(recording, placing, all.rows);
  const std::size_t count = rest.observations.rows;
  const Matrix baseline = filter.least_squares(recording, first);
  filter.run(rows_between(recording, 0, placing));
  filter.flush();
  Score result{placing,
               rest.observations,
               filter.forecast({static_cast<std::int64_t>(count), paths, rest.inputs, false, seed}).observations,
               {}};
  const Matrix predicted = predictions(filter, rest);
  const Band& band = result.simulated;
  for (std::size_t c = 0; c < all.columns; ++c) {
    const Series y = series(count, [&](std::size_t t) { return rest.observations(t, c); });
    const Series residuals = series(count, [&](std::size_t t) { return y[t] - predicted(t, c); });
    ChannelScore& channel = result.channels.emplace_back();
    channel.rmse = rms(series(count, [&](std::size_t t) { return y[t] - band.mean(t, c); }));
    channel.fit = 100 * (1 - channel.rmse / rms(centred(y)));
    channel.inside = average(series(count, [&](std::size_t t) {
      return std::isnan(y[t]) ? y[t] : band.low(t, c) <= y[t] && y[t] <= band.high(t, c) ? 1.0 : 0.0;
    }));
    channel.one_step_rmse = rms(residuals);
    channel.least_squares_rmse = rms(series(count, [&](std::size_t t) { return y[t] - baseline(t, c); }));
    channel.correlations = {correlation(residuals, residuals)};
    for (std::size_t i = 0; i < rest.inputs.columns; ++i)
      channel.correlations.push_back(
          correlation(residuals, series(count, [&](std::size_t t) { return rest.inputs(t, i); })));
    channel.chance = kNormal99 / std::sqrt(count_seen(y));
  }
  return result;
}

std::string score_page(const Score& score, const std::string& title, const std::vector<std::string>& channels) {
  std::string text = page_top(title);
  for (std::size_t c = 0; c < score.channels.size(); ++c) {
    const ChannelScore& channel = score.channels[c];
    if (std::isnan(channel.rmse)) continue;
    text +=
        concat("<h2>", escaped(channels[c]), ": a fit of ", std::setprecision(3), channel.fit,
               "%</h2><p>Measured in blue, and simulated from the inputs alone in orange. The RMSE is ", channel.rmse,
               std::isnan(channel.least_squares_rmse)
                   ? ""
                   : concat(std::setprecision(3), " (least squares: ", channel.least_squares_rmse, ")"),
               ", and ", 100 * channel.inside, "% of the values lie in the 90% interval.</p>",
               simulation_chart(score, c, channels[c]),
               "<p>The correlations of the one-step residuals. Chance stays inside the band 99% of the time. "
               "Beyond it, a correlation with an input is dynamics that the model has missed.</p><div class='pair'>");
    for (std::size_t which = 0; which < channel.correlations.size(); ++which) text += correlation_chart(channel, which);
    text += "</div>";
  }
  return text + "</html>\n";
}

}  // namespace svmc::report
