#include "support/npy.hpp"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <utility>

#include "support/array_shape.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::string_view kSignature = "\x93NUMPY";
constexpr std::size_t kLongestHeader = 1 << 20;
constexpr double kLongestRecord = 1 << 20;
constexpr std::size_t kBlockBytes = 1 << 19;

std::string take(const ReadBytes& read, std::size_t count) {
  std::string bytes(count, '\0');
  if (!read(bytes.data(), count)) refuse("the file is cut short or damaged.");
  return bytes;
}

std::uint64_t as_integer(std::string_view bytes, bool big_endian) {
  std::uint64_t bits = 0;
  for (std::size_t i = 0; i < bytes.size(); ++i)
    bits = bits << 8 | static_cast<unsigned char>(bytes[big_endian ? i : bytes.size() - 1 - i]);
  return bits;
}

double from_half(std::uint64_t bits) {
  const int exponent = static_cast<int>(bits >> 10 & 31);
  const auto fraction = static_cast<double>(bits & 1023);
  double size = std::ldexp(exponent == 0 ? 2 * fraction : 1024 + fraction, exponent - 25);
  if (exponent == 31) size = fraction == 0 ? HUGE_VAL : NAN;
  return bits >> 15 != 0 ? -size : size;
}

double as_number(std::uint64_t bits, char kind, std::size_t size) {
  const std::size_t spare = 64 - 8 * size;
  if (kind == 'i') return static_cast<double>(static_cast<std::int64_t>(bits << spare) >> spare);
  if (kind != 'f') return static_cast<double>(bits);
  if (size == 2) return from_half(bits);
  return size == 4 ? std::bit_cast<float>(static_cast<std::uint32_t>(bits)) : std::bit_cast<double>(bits);
}

/// The dict's text from a key's value onwards. The keys after `descr` are sought from the end, past any field's name.
std::string_view value_of(std::string_view dict, std::string_view key) {
  const std::size_t colon = dict.find(':', key == "descr" ? dict.find(key) : dict.rfind(key));
  if (colon == std::string_view::npos) refuse("the array's header has no ", key, ".");
  return trim(dict.substr(colon + 1));
}

/// Takes a quoted string from the front of the text.
std::string take_quoted(std::string_view& text) {
  text = trim(text);
  const std::size_t end = text.find_first_of("'\"") == 0 ? text.find(text[0], 1) : std::string_view::npos;
  if (end == std::string_view::npos) refuse("the array's type cannot be read. Its records may not be nested.");
  const std::string_view quoted = text.substr(1, end - 1);
  text.remove_prefix(end + 1);
  return std::string(quoted);
}

/// The sizes up to the first closing bracket.
std::vector<std::size_t> read_shape(std::string_view text) {
  text = text.substr(0, text.find(')'));
  std::vector<std::size_t> shape;
  for (std::size_t at = 0; (at = text.find_first_of("-0123456789", at)) != std::string_view::npos;) {
    const auto [end, error] = std::from_chars(text.data() + at, text.data() + text.size(), shape.emplace_back());
    if (error != std::errc{}) refuse("the array's shape is negative or out of range.");
    at = end - text.data();
  }
  return shape;
}

/// From [('name', 'type'), ('name', 'type', (shape)), …].
std::vector<NpyField> read_fields(std::string_view text) {
  std::vector<NpyField> fields;
  const auto skip_past = [&](std::string_view marks) {
    const std::size_t at = text.find_first_of(marks);
    if (at == std::string_view::npos) refuse("the array's header is cut short.");
    return std::exchange(text, text.substr(at + 1))[at];
  };
  for (double bytes = 0; skip_past("(]") == '(';) {
    NpyField& field = fields.emplace_back(NpyField{take_quoted(text), ""});
    skip_past(",");
    field.type = take_quoted(text);
    double count = 1;
    if (skip_past(",)") == ',') {
      for (const std::size_t size : read_shape(text)) count *= static_cast<double>(size);
      skip_past(")");
    }
    if (!((bytes += count * static_cast<double>(field.bytes() + 1)) <= kLongestRecord))
      refuse("the array's records are over ", bytes_text(kLongestRecord), " each.");
    field.count = static_cast<std::size_t>(count);
  }
  return fields;
}

void append_record(const NpyHeader& header, std::string_view& bytes, std::vector<double>& values,
                   const std::vector<std::size_t>& real_sizes) {
  for (std::size_t f = 0; f < header.fields.size(); ++f) {
    const NpyField& field = header.fields[f];
    const std::size_t size = real_sizes[f];
    for (std::size_t i = 0; size > 0 && i < field.count; ++i)
      values.push_back(as_number(as_integer(bytes.substr(i * size, size), field.type[0] == '>'), field.type[1], size));
    bytes.remove_prefix(field.count * (size > 0 ? size : field.bytes()));
  }
}

}  // namespace

bool NpyField::is_real() const {
  const std::vector<std::string> known{"b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"};
  return !type.empty() && std::ranges::count(known, type.substr(1)) > 0;
}

std::size_t NpyField::bytes() const {
  std::uint32_t size = 0;
  if (type.size() < 3 || type[1] == 'O') return 0;
  std::from_chars(type.data() + 2, type.data() + type.size(), size);
  return std::size_t{size} * (type[1] == 'U' ? 4 : 1);
}

std::string NpyHeader::obstacle() const {
  if (std::ranges::any_of(fields, [](const NpyField& field) { return field.type.find('O') == 1; }))
    return "pickled objects, not real numbers: save each trial as an array of its own";
  if (is_records ? !names().empty() : fields[0].is_real()) return "";
  return is_records ? "records with no real numbers" : concat("the type ", quote(fields[0].type), ", not real numbers");
}

std::vector<std::string> NpyHeader::names() const {
  std::vector<std::string> all;
  for (const NpyField& field : fields) {
    for (std::size_t i = 1; is_records && field.is_real() && i <= field.count; ++i)
      all.push_back(field.count == 1 ? field.name : field.name + '_' + std::to_string(i));
  }
  return all;
}

NpyHeader read_npy_header(const ReadBytes& read) {
  const std::string start = take(read, 8);
  if (!start.starts_with(kSignature) || start[6] < 1 || start[6] > 3) refuse("this is not a known version of .npy.");
  const std::uint64_t length = as_integer(take(read, start[6] == 1 ? 2 : 4), false);
  if (length > kLongestHeader) refuse("the array's header is too long.");
  const std::string dict = take(read, length);

  NpyHeader header;
  std::string_view type = value_of(dict, "descr");
  header.is_records = type.starts_with('[');
  header.fields = header.is_records ? read_fields(type) : std::vector{NpyField{"", take_quoted(type)}};
  header.column_major = value_of(dict, "fortran_order").starts_with("True");
  header.shape = read_shape(value_of(dict, "shape"));
  return header;
}

/// Block by block, so that a header that lies about the size costs no memory.
Matrix read_npy_values(const NpyHeader& header, const ReadBytes& read) {
  if (const std::string obstacle = header.obstacle(); !obstacle.empty()) refuse("the array holds ", obstacle, ".");
  Matrix matrix = matrix_of_shape(header.shape);
  if (header.is_records && matrix.columns != 1)
    refuse("the array is ", shape_text(header.shape), " records, and not a record for each step.");
  std::size_t left = matrix.rows * matrix.columns;
  if (header.is_records) matrix.columns = header.names().size();
  if (static_cast<double>(matrix.rows) * static_cast<double>(matrix.columns) > kMostNumbers)
    refuse("the array would unpack to over ", bytes_text(8 * kMostNumbers), ".");
  std::size_t size = 0;
  std::vector<std::size_t> real_sizes;
  for (const NpyField& field : header.fields) {
    size += field.count * field.bytes();
    real_sizes.push_back(field.is_real() ? field.bytes() : 0);
  }
  while (left > 0) {
    const std::size_t count = std::min(left, kBlockBytes / std::max<std::size_t>(size, 1) + 1);
    const std::string block = take(read, size * count);
    for (std::string_view rest = block; !rest.empty();) append_record(header, rest, matrix.values, real_sizes);
    left -= count;
  }
  if (!header.column_major || header.is_records) return matrix;
  std::swap(matrix.rows, matrix.columns);
  return transposed(matrix);
}

std::string npy_header(std::size_t rows, std::size_t columns) {
  constexpr char kLength = 118;  // so that the values start at byte 128
  std::string dict = concat("{'descr': '", std::endian::native == std::endian::little ? '<' : '>',
                            "f8', 'fortran_order': False, 'shape': (", rows, ", ", columns, "), }");
  dict.resize(kLength - 1, ' ');
  return concat(kSignature, '\1', '\0', kLength, '\0', dict, '\n');
}

}  // namespace svmc
