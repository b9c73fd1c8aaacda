// Times as text.
#pragma once

#include <optional>
#include <string_view>

namespace svmc {

/// A number; or in seconds, a time of day or a date with any time of day and offset. The whole text must be one of
/// those. A date starts with its year, since 01-08-2023 is January to some and August to others. With no offset it is
/// taken as UTC.
std::optional<double> read_time(std::string_view text);

/// What a refusal says after the text that read_time could not read.
inline constexpr const char* kNotATime =
    " is neither a number nor a date. Write dates with the year first, as in 2023-08-01 14:30:00+02:00.";

inline constexpr const char* kDatesAreSeconds =
    "dates are taken in seconds since 1970, and so are time.start, time.step, t and dt.";

}  // namespace svmc
