# Writes cuda::embedded_headers(), so that kernels can be compiled at run time from the very text that the library was.
#   cmake -DROOT=src -DHEADERS="math/a.hpp,…" -DOUTPUT=file.cpp -P EmbedHeaders.cmake
string(REPLACE "," ";" HEADERS "${HEADERS}")
set(entries "")
foreach(header IN LISTS HEADERS)
  file(READ ${ROOT}/${header} text)
  string(APPEND entries "{\"${header}\", R\"svmc(${text})svmc\"},\n")
endforeach()
file(WRITE ${OUTPUT} "#include \"cuda/nvrtc.hpp\"
std::span<const svmc::cuda::Header> svmc::cuda::embedded_headers() {
static constexpr Header all[] = {\n${entries}};
return all;
}\n")
