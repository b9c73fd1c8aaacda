/* Every call of svmc.h, from C. It prints each check that fails. */
#include <math.h>
#include <stdio.h>
#include <string.h>
#include <svmc/svmc.h>

static int failures = 0;
#define CHECK(condition) \
  if (!(condition)) failures += printf("line %d: %s (%s)\n", __LINE__, #condition, svmc_last_error()) > 0

int main(void) {
  const double one = 1, infinite = INFINITY;
  const svmc_options options = {.particles = 20000, .predictions = SVMC_DECODE};
  const svmc_options no_gpu = {.backend = "cuda", .device = 999};
  const svmc_options decoding = {.targets = "twice"};
  const char* const names[] = {"twice", "y"};
  svmc_model *model = NULL, *learned = NULL;
  svmc_filter *filter = NULL, *resumed = NULL, *fresh = NULL;
  svmc_estimate now, again;
  const char* text = NULL;
  const double *decoded = NULL, *decoded_sd = NULL;
  double mean[2], sd[2];
  const double later = 12;
  static double states[20000], weights[20000];
  size_t count = 0;

  CHECK(strlen(svmc_version()) > 0);
  CHECK(svmc_model_load("absent.toml", &model) == SVMC_INPUT_ERROR && model == NULL);
  CHECK(svmc_model_parse("state = {mean = 0, variance = 1}\ndynamics = {kind = 'linear', A = 0.5, noise = 1}",
                         &model) == SVMC_OK);
  CHECK(svmc_model_set(model, "emission.nose", "1") == SVMC_INPUT_ERROR && strstr(svmc_last_error(), "emission.noise"));
  CHECK(svmc_model_set(model, "emission.noise", "1") == SVMC_OK);
  CHECK(svmc_model_set_matrix(model, "emission.C", &one, 1, 1) == SVMC_OK);
  CHECK(svmc_filter_create(NULL, NULL, &filter) == SVMC_INPUT_ERROR);
  CHECK(svmc_filter_create(model, &no_gpu, &filter) == SVMC_DEVICE_ERROR);
  CHECK(svmc_filter_create(model, &options, &filter) == SVMC_OK);

  /* A prior of N(0, 1) and y = 1 with noise 1 give N(1/2, 1/2). The bounds are 5 standard errors. */
  CHECK(svmc_filter_step(filter, &infinite, 1, NULL, 0, &now) == SVMC_ROW_ERROR);
  CHECK(svmc_filter_step(filter, &one, 1, NULL, 0, &now) == SVMC_OK);
  CHECK(now.step == 1 && now.dim == 1 && now.prediction != NULL);
  CHECK(fabs(now.mean[0] - 0.5) < 0.025 && fabs(now.covariance[0] - 0.5) < 0.025);
  CHECK(svmc_filter_estimate_count(filter) == 1 && svmc_filter_estimate(filter, 1, &now) == SVMC_INPUT_ERROR);
  CHECK(svmc_filter_decoded(filter, 0, &decoded, &decoded_sd) == SVMC_OK);
  CHECK(fabs(decoded[0] - 0.5) < 0.025 && fabs(decoded_sd[0] - sqrt(1.5)) < 0.025);
  CHECK(svmc_filter_tuning_curves(filter, &one, 1, NULL, mean) == SVMC_OK && fabs(mean[0] - 1) < 1e-6);
  CHECK(svmc_filter_choice(filter, &text) == SVMC_OK && text[0] == 0);
  CHECK(svmc_filter_forecast(filter, 2, 20000, NULL, 0, mean, sd) == SVMC_OK);
  CHECK(fabs(mean[0] - 0.25) < 0.04 && fabs(sd[0] - sqrt(1.125)) < 0.03);

  CHECK(svmc_filter_save(filter, "filter.svmc") == SVMC_OK);
  CHECK(svmc_filter_resume("filter.svmc", NULL, &resumed) == SVMC_OK);
  CHECK(svmc_filter_go_live(resumed) == SVMC_OK);
  CHECK(svmc_filter_start_from("filter.svmc", NULL, &fresh) == SVMC_OK);
  CHECK(svmc_filter_step(filter, &one, 1, NULL, 0, &now) == SVMC_OK);
  CHECK(svmc_filter_step(resumed, &one, 1, NULL, 0, &again) == SVMC_OK && again.mean[0] == now.mean[0]);
  CHECK(svmc_filter_decoded(resumed, 0, &decoded, &decoded_sd) == SVMC_INPUT_ERROR);
  CHECK(svmc_filter_start_trial(fresh) == SVMC_OK && svmc_filter_flush(fresh) == SVMC_OK);
  CHECK(svmc_filter_warning(filter, 0, &text) == SVMC_OK && text == NULL);
  CHECK(svmc_filter_model(filter, &learned) == SVMC_OK);
  CHECK(svmc_model_to_toml(learned, &text) == SVMC_OK && strstr(text, "particles = 20000"));

  /* A random walk in continuous time: its variance grows by 1 in each unit. */
  svmc_filter_free(fresh);
  svmc_model_free(learned);
  CHECK(svmc_model_parse("state.start = [0]\ndynamics = {drift = ['0'], noise = 1}\nemission = {C = 1, noise = 4}",
                         &learned) == SVMC_OK);
  CHECK(svmc_filter_create(learned, &options, &fresh) == SVMC_OK);
  CHECK(svmc_filter_step_at(fresh, 1, &one, 1, NULL, 0, &now) == SVMC_OK);
  CHECK(svmc_filter_step_at(fresh, 5, &one, 1, NULL, 0, &now) == SVMC_OK && fabs(now.sd[0] - sqrt(2)) < 0.04);
  CHECK(svmc_filter_forecast_at(fresh, &later, 1, 20000, NULL, 0, mean, sd) == SVMC_OK && fabs(sd[0] - 3) < 0.1);
  CHECK(svmc_filter_particles(fresh, &count, states, weights) == SVMC_INPUT_ERROR && count == 20000);
  CHECK(svmc_filter_particles(fresh, &count, states, weights) == SVMC_OK);
  for (mean[0] = 0; count > 0; --count) mean[0] += states[count - 1] * weights[count - 1];
  CHECK(fabs(mean[0] - now.mean[0]) < 1e-6);

  /* A target that is twice the channel. The state is about the channel, whose noise is small. */
  svmc_filter_free(fresh);
  CHECK(svmc_model_set(model, "emission.noise", "1e-4") == SVMC_OK);
  CHECK(svmc_filter_create(model, &decoding, &fresh) == SVMC_OK && svmc_filter_set_columns(fresh, names, 2) == SVMC_OK);
  for (count = 0; count < 500; ++count) {
    mean[0] = 2 * (mean[1] = sin((double)(count * count)));
    CHECK(svmc_filter_step(fresh, mean, 2, NULL, 0, NULL) == SVMC_OK);
  }
  CHECK(svmc_filter_step(fresh, &one, 1, NULL, 0, &now) == SVMC_OK);
  CHECK(fabs(now.target[0] - 2) < 0.05 && now.target_sd[0] < 0.2);

  svmc_filter_free(filter);
  svmc_filter_free(resumed);
  svmc_filter_free(fresh);
  svmc_model_free(model);
  svmc_model_free(learned);
  return failures;
}
