/* The C API. Handles are opaque, no exception crosses it, and whatever can fail returns a status.
 * A call that fails leaves its outputs as they were. The C++ headers say more of what each call does. */
#ifndef SVMC_SVMC_H
#define SVMC_SVMC_H

/* NOLINTBEGIN(modernize-*, readability-identifier-naming): this is C. */
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif
#pragma GCC visibility push(default)

typedef enum svmc_status {
  SVMC_OK = 0,
  SVMC_FAILED = 1,       /* anything else, such as a full disk */
  SVMC_INPUT_ERROR = 2,  /* the caller's mistake */
  SVMC_DEVICE_ERROR = 3, /* a GPU is missing, is full or has failed */
  SVMC_ROW_ERROR = 4,    /* the row was refused, and the filter can go on */
  SVMC_NO_FIT = 5,       /* the same, because no particle could explain the row */
  SVMC_OUT_OF_MEMORY = 6
} svmc_status;

typedef struct svmc_model svmc_model;
typedef struct svmc_filter svmc_filter;

/* What svmc_options.predictions may ask for. The second includes the first. */
enum { SVMC_PREDICT = 1, SVMC_DECODE = 2 };

/* All zeros are the defaults, and so is a null pointer to it. */
typedef struct svmc_options {
  const char* backend; /* "auto", "cuda", "cpu" or "reference" */
  int64_t particles;   /* 0 for the model's */
  uint64_t seed;
  int threads;
  int device;
  void* stream;    /* a cudaStream_t */
  int predictions; /* not 0 to fill svmc_estimate.prediction; SVMC_DECODE allows svmc_filter_decoded too */
  int no_learning;
  const char* targets; /* the columns to decode, as "vx,vy" or "96-99" */
} svmc_options;

/* The posterior after a row. The arrays belong to the filter, and are valid until its next row. */
typedef struct svmc_estimate {
  int64_t step; /* from 1; 0 while rows are held to start the model from */
  double log_evidence;
  double ess;
  size_t dim; /* may change while a chosen structure is provisional */
  const double* mean;
  const double* sd;
  const double* covariance; /* dim by dim; null while rows are held */
  const double* prediction; /* one for each channel; null unless asked for */
  const double* target;     /* one for each target; null if there are none, and while rows are held */
  const double* target_sd;
} svmc_estimate;

const char* svmc_version(void);

/* Why this thread's last failed call failed. Valid until another fails. */
const char* svmc_last_error(void);

svmc_status svmc_model_load(const char* path, svmc_model** model);
/* From the text of a model file, which may be empty. */
svmc_status svmc_model_parse(const char* toml, svmc_model** model);
/* Sets a key such as "emission.family" from TOML text. */
svmc_status svmc_model_set(svmc_model* model, const char* key, const char* value);
/* `values` go row after row. */
svmc_status svmc_model_set_matrix(svmc_model* model, const char* key, const double* values, size_t rows,
                                  size_t columns);
/* The text belongs to the model, and is valid until this is called on it again. */
svmc_status svmc_model_to_toml(svmc_model* model, const char** toml);
void svmc_model_free(svmc_model* model);

svmc_status svmc_filter_create(const svmc_model* model, const svmc_options* options, svmc_filter** filter);
/* Goes on from a saved filter, as if it had never stopped. */
svmc_status svmc_filter_resume(const char* path, const svmc_options* options, svmc_filter** filter);
/* Starts a new recording with what a saved filter had learned. */
svmc_status svmc_filter_start_from(const char* path, const svmc_options* options, svmc_filter** filter);
/* From now on no step waits for the model to be started or repaired: rows are held meanwhile, and their results come
 * with later steps. */
svmc_status svmc_filter_go_live(svmc_filter* filter);
void svmc_filter_free(svmc_filter* filter);

/* Names the columns of the rows to come. After svmc_filter_start_from, channels are then matched by name. */
svmc_status svmc_filter_set_columns(svmc_filter* filter, const char* const* names, size_t count);

/* Filters one row, in which NaN is a missing value. `estimate` may be null. */
svmc_status svmc_filter_step(svmc_filter* filter, const double* observation, size_t channels, const double* inputs,
                             size_t input_count, svmc_estimate* estimate);
/* The same for rows that are not one step apart. */
svmc_status svmc_filter_step_at(svmc_filter* filter, double time, const double* observation, size_t channels,
                                const double* inputs, size_t input_count, svmc_estimate* estimate);
/* Ends the warm-up early. */
svmc_status svmc_filter_flush(svmc_filter* filter);
/* The results of the last step or flush: one as a rule, and one for each held row when the warm-up ends. */
size_t svmc_filter_estimate_count(const svmc_filter* filter);
svmc_status svmc_filter_estimate(const svmc_filter* filter, size_t index, svmc_estimate* estimate);
/* The mean and sd of each channel given that estimate's row, as for one that is missing. They belong to the filter. */
svmc_status svmc_filter_decoded(const svmc_filter* filter, size_t index, const double** mean, const double** sd);
/* The next row starts a trial. */
svmc_status svmc_filter_start_trial(svmc_filter* filter);
/* Fills `mean` and `sd`, each `steps` by dim, with the state's forecast. `inputs` has a row for each step, or is null
 * if the model takes none. */
svmc_status svmc_filter_forecast(const svmc_filter* filter, size_t steps, size_t paths, const double* inputs,
                                 uint64_t seed, double* mean, double* sd);
/* The same at `steps` given times. */
svmc_status svmc_filter_forecast_at(const svmc_filter* filter, const double* times, size_t steps, size_t paths,
                                    const double* inputs, uint64_t seed, double* mean, double* sd);
/* Sets `*count` to the number of particles. Unless both are null, it also fills `states`, that many by dim, and
 * `weights`, which sum to 1; `*count` then comes in as the particles that they have space for. */
svmc_status svmc_filter_particles(const svmc_filter* filter, size_t* count, double* states, double* weights);
/* Fills `means`, `count` by channels, with each channel's mean at each of the `points`, which are `count` by dim.
 * `inputs` is one row, or null if the model takes none. */
svmc_status svmc_filter_tuning_curves(const svmc_filter* filter, const double* points, size_t count,
                                      const double* inputs, double* means);
/* What was chosen for a model that did not tell its dimension, or "". Valid as a warning is. */
svmc_status svmc_filter_choice(svmc_filter* filter, const char** text);
/* A new model, with every value as learned so far. */
svmc_status svmc_filter_model(const svmc_filter* filter, svmc_model** model);
/* The filter's warning of that number, from 0, or null if it has no more. Valid until this is called on it again. */
svmc_status svmc_filter_warning(svmc_filter* filter, size_t index, const char** text);
svmc_status svmc_filter_save(const svmc_filter* filter, const char* path);

#pragma GCC visibility pop
#ifdef __cplusplus
}
#endif
/* NOLINTEND(modernize-*, readability-identifier-naming) */

#endif
