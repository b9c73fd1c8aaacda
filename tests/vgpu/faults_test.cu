// Each thing that the virtual GPU must catch, done on purpose, beside the right form where that shows more.
#include <cublas_v2.h>
#include <gtest/gtest.h>

#include <array>
#include <cmath>

#include "vgpu.hpp"

namespace {

__global__ void write_at(int* data, int index) { data[index + threadIdx.x] = 1; }
__global__ void read_into(const int* from, int* to, int step) { to[threadIdx.x] = from[threadIdx.x * step]; }

enum class Sync { none, warp, block };

/// Each thread reads the word of the thread `distance` away.
__global__ void exchange(int* out, int distance, Sync sync) {
  extern __shared__ int words[];
  words[threadIdx.x] = 0;
  __syncthreads();
  words[threadIdx.x] = static_cast<int>(threadIdx.x);
  if (sync == Sync::warp) __syncwarp();
  if (sync == Sync::block) __syncthreads();
  out[threadIdx.x] = words[threadIdx.x ^ distance];
}

/// The same through global memory, across the whole grid.
__global__ void exchange_globally(int* words, int* out, int distance, Sync sync) {
  const unsigned thread = blockIdx.x * blockDim.x + threadIdx.x;
  words[thread] = static_cast<int>(thread);
  if (sync == Sync::warp) __syncwarp();
  if (sync == Sync::block) __syncthreads();
  out[thread] = words[thread ^ distance];
}

__global__ void spin(int* out, int rounds, int more_in_last_block) {
#pragma unroll 1
  for (int i = 0; i < rounds + (blockIdx.x + 1 == gridDim.x ? more_in_last_block : 0); ++i)
    static_cast<volatile int*>(out)[blockIdx.x] = i;
}

__global__ void barrier_for_some(int* out, unsigned count) {
  if (threadIdx.x < count) __syncthreads();
  out[threadIdx.x] = 1;
}

__global__ void functions(const float* x, float* out) {
  const float mine = x[threadIdx.x];
  float* const results = out + 4 * threadIdx.x;
  results[0] = expf(mine);
  results[1] = logf(fabsf(mine));
  results[2] = tanhf(mine);
  results[3] = static_cast<float>(exp(static_cast<double>(mine)) / log(2.0 + mine * mine));
}

template <class T = int>
T* allocate(std::size_t count, bool zeroed = true) {
  void* memory = nullptr;
  cudaMalloc(&memory, count * sizeof(T));
  if (zeroed) cudaMemsetAsync(memory, 0, count * sizeof(T));
  return static_cast<T*>(memory);
}

cudaStream_t capturing_stream() {
  cudaStream_t stream = nullptr;
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  cudaStreamBeginCapture(stream, cudaStreamCaptureModeThreadLocal);
  return stream;
}

void multiply(cudaStream_t stream, int lda, int result_size) {
  cublasHandle_t handle = nullptr;
  cublasCreate(&handle);
  float* const a = allocate<float>(16);
  float* const c = allocate<float>(result_size);
  const float one = 1;
  cublasSetStream(handle, stream != nullptr ? capturing_stream() : nullptr);
  cublasSgemmStridedBatched(handle, CUBLAS_OP_N, CUBLAS_OP_N, 4, 4, 4, &one, a, lda, 0, a, 4, 0, &one, c, 4, 16, 1);
}

#define EXPECT_FAULT(message, ...)       \
  EXPECT_EXIT(({                         \
                __VA_ARGS__;             \
                cudaDeviceSynchronize(); \
              }),                        \
              testing::ExitedWithCode(70), message)

TEST(VirtualGpu, CatchesBadAccesses) {
  EXPECT_FAULT("out-of-bounds access in global", write_at<<<1, 32>>>(allocate(32), 1));
  EXPECT_FAULT("out-of-bounds access in global", write_at<<<1, 32>>>(allocate(32), -1));
  EXPECT_FAULT("out-of-bounds access in global", int* data = allocate(32); cudaFree(data); write_at<<<1, 1>>>(data, 0));
  EXPECT_FAULT("out-of-bounds access in global", int host = 0; write_at<<<1, 1>>>(&host, 0));
  EXPECT_FAULT("out-of-bounds access in shared", exchange<<<1, 32, 64>>>(allocate(32), 0, Sync::block));
  EXPECT_FAULT("misaligned", write_at<<<1, 1>>>(reinterpret_cast<int*>(allocate<char>(32) + 2), 0));
  EXPECT_FAULT("uninitialised read in global", read_into<<<1, 32>>>(allocate(32, false), allocate(32), 1));
  EXPECT_FAULT("uninitialised read in shared", exchange<<<1, 32, 256>>>(allocate(32), 32, Sync::block));
}

TEST(VirtualGpu, CatchesRacesAndAllowsBarriers) {
  EXPECT_FAULT("a race in shared", exchange<<<1, 64, 256>>>(allocate(64), 1, Sync::none));
  EXPECT_FAULT("a race in shared", exchange<<<1, 64, 256>>>(allocate(64), 32, Sync::warp));
  int* const out = allocate(64);
  std::array<int, 64> got{};
  for (const auto& [distance, sync] : {std::pair(1, Sync::warp), std::pair(32, Sync::block)}) {
    exchange<<<1, 64, 256>>>(out, distance, sync);
    cudaMemcpyAsync(got.data(), out, sizeof got, cudaMemcpyDeviceToHost);
    EXPECT_EQ(got[6], 6 ^ distance);
  }
  cudaFree(out);
}

TEST(VirtualGpu, CatchesRacesThroughGlobalMemory) {
  EXPECT_FAULT("a race in global", exchange_globally<<<1, 64>>>(allocate(64), allocate(64), 1, Sync::none));
  EXPECT_FAULT("a race in global", exchange_globally<<<1, 64>>>(allocate(64), allocate(64), 32, Sync::warp));
  EXPECT_FAULT("a race in global", exchange_globally<<<2, 32>>>(allocate(64), allocate(64), 32, Sync::block));
  EXPECT_FAULT("a race in global", write_at<<<2, 32>>>(allocate(32), 0));
  int* const words = allocate(128);
  for (const int distance : {1, 32}) exchange_globally<<<1, 64>>>(words, words + 64, distance, Sync::block);
  int got = 0;
  cudaMemcpyAsync(&got, words + 64 + 6, sizeof got, cudaMemcpyDeviceToHost);
  EXPECT_EQ(got, 38);
  cudaFree(words);
}

TEST(VirtualGpu, KeepsTwoDevicesApart) {
  EXPECT_FAULT("from another device", vgpu::settings().devices = 2; int* data = allocate(32); cudaSetDevice(1);
               write_at<<<1, 32>>>(data, 0));
  EXPECT_FAULT("device that is not current", vgpu::settings().devices = 2; cudaStream_t stream = capturing_stream();
               cudaSetDevice(1); write_at<<<1, 32, 0, stream>>>(nullptr, 0));
}

TEST(VirtualGpu, CountsTheSerialPath) {
  int* const out = allocate(8);
  const auto serial = [&](int blocks, int threads, int rounds, int more) {
    cudaDeviceSynchronize();
    vgpu::counters() = {};
    spin<<<blocks, threads>>>(out, rounds, more);
    cudaDeviceSynchronize();
    return vgpu::counters().serial_instructions;
  };
  const std::int64_t hundred_rounds = serial(1, 32, 200, 0) - serial(1, 32, 100, 0);
  EXPECT_GE(hundred_rounds, 300);
  EXPECT_EQ(serial(7, 128, 100, 100), serial(1, 32, 200, 0));
  EXPECT_EQ(serial(8, 128, 100, 100), hundred_rounds);
  EXPECT_EQ(serial(8, 128, 100, 0), 0);
  cudaFree(out);
}

TEST(VirtualGpu, CatchesDivergentBarriers) {
  EXPECT_FAULT("divergent barrier", barrier_for_some<<<1, 32>>>(allocate(64), 7));
  EXPECT_FAULT("divergent barrier", barrier_for_some<<<1, 64>>>(allocate(64), 32));
}

TEST(VirtualGpu, CatchesBadLaunchShapes) {
  EXPECT_FAULT("bad launch shape", write_at<<<0, 32>>>(nullptr, 0));
  EXPECT_FAULT("bad launch shape", write_at<<<1, 1025>>>(nullptr, 0));
  EXPECT_FAULT("bad launch shape", write_at<<<dim3(1, 65536), 1>>>(nullptr, 0));
  EXPECT_FAULT("bad launch shape", write_at<<<1, 1, 50'000>>>(nullptr, 0));
}

TEST(VirtualGpu, CatchesTheHostReadingWhatItMayNot) {
  EXPECT_FAULT("host touched device memory", std::printf("%d", *allocate(1)));
  EXPECT_FAULT("has not waited for", void* pinned = nullptr; cudaMallocHost(&pinned, 4);
               cudaMemcpyAsync(pinned, allocate(1), 4, cudaMemcpyDeviceToHost);
               std::printf("%d", *static_cast<int*>(pinned)));
}

TEST(VirtualGpu, CatchesForbiddenCallsDuringCapture) {
  EXPECT_FAULT("cudaMalloc is forbidden during capture", capturing_stream(); allocate(1));
  EXPECT_FAULT("a wait is forbidden during capture", cudaStreamSynchronize(capturing_stream()));
  EXPECT_FAULT("legacy stream is forbidden during capture", capturing_stream(); write_at<<<1, 1>>>(nullptr, 0));
}

TEST(VirtualGpu, CatchesLeaks) { EXPECT_FAULT("a leak", allocate(1); std::exit(0)); }

TEST(VirtualGpu, CatchesWrongBlasCalls) {
  EXPECT_FAULT("leading dimension", multiply(nullptr, 3, 16));
  EXPECT_FAULT("out-of-bounds", multiply(nullptr, 4, 15));
  EXPECT_FAULT("no workspace", multiply(cudaStreamPerThread, 4, 16));
}

TEST(VirtualGpu, CountsSectors) {
  int* const data = allocate(32 * 9);
  for (const auto& [step, read] : {std::pair(0, 1), std::pair(1, 4), std::pair(8, 32)}) {
    cudaDeviceSynchronize();
    vgpu::counters() = {};
    read_into<<<1, 32>>>(data, data + 32 * 8, step);
    cudaDeviceSynchronize();
    EXPECT_EQ(vgpu::counters().sectors, read + 4);
    EXPECT_EQ(vgpu::counters().global_bytes, 256);
    EXPECT_EQ(vgpu::counters().launches, 1);
    EXPECT_EQ(vgpu::counters().waits, 1);
  }
  cudaFree(data);
}

TEST(VirtualGpu, RunsTheMathsLibraryToItsStatedAccuracy) {
  std::array<float, 64> x{};
  std::array<std::array<float, 4>, 64> got{};
  for (std::size_t i = 0; i < x.size(); ++i) x[i] = std::sinh(0.157F * static_cast<float>(i) - 4.9F);
  auto* const data = allocate<float>(5 * x.size());
  cudaMemcpyAsync(data, x.data(), sizeof x, cudaMemcpyHostToDevice);
  functions<<<1, x.size()>>>(data, data + x.size());
  cudaMemcpyAsync(got.data(), data + x.size(), sizeof got, cudaMemcpyDeviceToHost);
  cudaFree(data);
  for (std::size_t i = 0; i < x.size(); ++i) {
    EXPECT_FLOAT_EQ(got[i][0], std::exp(x[i]));
    EXPECT_FLOAT_EQ(got[i][1], std::log(std::abs(x[i])));
    EXPECT_FLOAT_EQ(got[i][2], std::tanh(x[i]));
    EXPECT_FLOAT_EQ(got[i][3], static_cast<float>(std::exp(double{x[i]}) / std::log(2.0 + x[i] * x[i])));
  }
}

}  // namespace
