#include "support/time_stamps.hpp"

#include <date/date.h>

#include <algorithm>
#include <sstream>

#include "support/text.hpp"

namespace svmc {
namespace {

/// The text in the first of the forms that consumes all of it.
template <class Duration>
std::optional<date::fields<Duration>> read_whole(std::string_view text, std::initializer_list<const char*> forms,
                                                 std::chrono::minutes* offset = nullptr) {
  for (const char* form : forms) {
    std::istringstream stream{std::string(text)};
    date::fields<Duration> parts;
    date::from_stream(stream, form, parts, static_cast<std::string*>(nullptr), offset);
    if (!stream.fail() && stream.rdbuf()->in_avail() <= 0) return parts;
  }
  return std::nullopt;
}

std::optional<double> read_day(std::string_view text) {
  const auto parts = read_whole<std::chrono::seconds>(text, {"%Y-%m-%d", "%Y/%m/%d"});
  if (!parts || !parts->ymd.ok()) return std::nullopt;
  return std::chrono::duration<double>(date::sys_days(parts->ymd).time_since_epoch()).count();
}

std::optional<double> read_time_of_day(std::string_view text) {
  std::chrono::minutes offset{0};
  const std::size_t zone = std::min(text.find_first_of("+-ZUG"), text.size());
  if (zone < text.size() &&
      !read_whole<std::chrono::seconds>(text.substr(zone), {"%Ez", "%z", "Z", "UTC", "GMT"}, &offset))
    return std::nullopt;
  const auto parts = read_whole<std::chrono::nanoseconds>(trim(text.substr(0, zone)),
                                                          {"%H:%M:%S", "%H:%M", "%I:%M:%S %p", "%I:%M %p"});
  if (!parts || !parts->tod.in_conventional_range()) return std::nullopt;
  return std::chrono::duration<double>(parts->tod.to_duration() - offset).count();
}

}  // namespace

std::optional<double> read_time(std::string_view text) {
  if (const std::optional<double> number = parse_number(text)) return number;
  std::string copy(text);
  std::ranges::replace(copy, ',', '.');
  if (const std::optional<double> number = parse_number(copy)) return number;
  text = copy;
  constexpr std::size_t kYearDigits = 4;
  if (text.find_first_not_of("0123456789") != kYearDigits) return read_time_of_day(text);
  const std::size_t end = text.find_first_of("T ");
  const std::optional<double> day = read_day(text.substr(0, end));
  const std::optional<double> time = end == std::string_view::npos ? 0 : read_time_of_day(text.substr(end + 1));
  return day && time ? std::optional(*day + *time) : std::nullopt;
}

}  // namespace svmc
