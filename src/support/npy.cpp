#include "support/npy.hpp"

#include <algorithm>
#include <bit>
#include <charconv>
#include <cmath>
#include <cstdint>

#include "support/array_shape.hpp"
#include "support/text.hpp"

namespace svmc {
namespace {

constexpr std::string_view kSignature = "\x93NUMPY";
constexpr std::size_t kLongestHeader = 1 << 20;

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

/// The dict's text from a key's value onwards.
std::string_view value_of(std::string_view dict, std::string_view key) {
  const std::size_t colon = dict.find(':', dict.find(key));
  if (colon == std::string_view::npos) refuse("the array's header has no ", key, ".");
  return trim(dict.substr(colon + 1));
}

}  // namespace

bool NpyHeader::holds_real_numbers() const {
  const std::vector<std::string> known{"b1", "i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"};
  return !type.empty() && std::ranges::count(known, type.substr(1)) > 0;
}

NpyHeader read_npy_header(const ReadBytes& read) {
  const std::string start = take(read, 8);
  if (!start.starts_with(kSignature) || start[6] < 1 || start[6] > 3) refuse("this is not a known version of .npy.");
  const std::uint64_t length = as_integer(take(read, start[6] == 1 ? 2 : 4), false);
  if (length > kLongestHeader) refuse("the array's header is too long.");
  const std::string dict = take(read, length);

  NpyHeader header;
  if (const std::string_view type = value_of(dict, "descr"); type.find_first_of("'\"") == 0)
    header.type = type.substr(1, type.find(type[0], 1) - 1);
  header.column_major = value_of(dict, "fortran_order").starts_with("True");
  std::string_view shape = value_of(dict, "shape");
  shape = shape.substr(0, shape.find(')'));
  for (std::size_t at = 0; (at = shape.find_first_of("0123456789", at)) != std::string_view::npos;) {
    const auto [end, error] =
        std::from_chars(shape.data() + at, shape.data() + shape.size(), header.shape.emplace_back());
    if (error != std::errc{}) refuse("the array's shape is out of range.");
    at = end - shape.data();
  }
  return header;
}

/// Block by block, so that a header that lies about the size costs no memory.
Matrix read_npy_values(const NpyHeader& header, const ReadBytes& read) {
  if (!header.holds_real_numbers()) refuse("the array's type, ", quote(header.type), ", is not one of real numbers.");
  Matrix matrix = matrix_of_shape(header.shape);
  const std::size_t size = header.type[2] - '0';
  const std::size_t count = matrix.rows * matrix.columns;
  while (matrix.values.size() < count) {
    const std::string block = take(read, size * std::min<std::size_t>(count - matrix.values.size(), 1 << 16));
    for (std::size_t at = 0; at < block.size(); at += size)
      matrix.values.push_back(
          as_number(as_integer(std::string_view(block).substr(at, size), header.type[0] == '>'), header.type[1], size));
  }
  if (!header.column_major) return matrix;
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
