/* A reservoir exported by neuro-rc, with a simulator and a test bench. See manifest.json.
 *
 *     gcc -O2 network.c -lm -o network && ./network
 *
 * To use it in firmware, define NO_TEST_BENCH, and call start() and then advance() with each
 * scaled input sample. Arrays are flat, in row-major order.
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

{% for name, size in sizes.items() %}
#define {{ name }} {{ size }}
{% endfor %}

{% for declaration in declarations if " test_" not in declaration[:20] %}
{{ declaration }}
{% endfor %}

static double clip(double x, double low, double high) {
  return x < low ? low : x > high ? high : x;
}

{% block simulator %}{% endblock %}

{% if sizes.CLASSES %}
/* The class with the largest score, from each window's mean states. */
int classify(const double features[WINDOWS * UNITS]) {
  int best = 0;
  double scores[CLASSES];
  for (int c = 0; c < CLASSES; c++) {
    scores[c] = intercept[c];
    for (int f = 0; f < WINDOWS * UNITS; f++) scores[c] += features[f] * readout[f * CLASSES + c];
    if (scores[c] > scores[best]) best = c;
  }
  return best;
}

{% endif %}
#ifndef NO_TEST_BENCH
{% for declaration in declarations if " test_" in declaration[:20] %}
{{ declaration }}
{% endfor %}

int main(void) {
  static State state;
  static double states[UNITS], features[WINDOWS * UNITS];
  int passed = 0;
  for (int trial = 0; trial < TRIALS; trial++) {
    int wrong = 0;
    start(&state);
    memset(features, 0, sizeof features);
    for (int step = 0; step < test_lengths[trial]; step++) {
      long row = (long)trial * STEPS + step;
      advance(&state, &test_inputs[row * CHANNELS], states);
      for (int u = 0; u < UNITS; u++)
        wrong += !(fabs(states[u] - test_states[row * UNITS + u] * TEST_STATE_UNIT) < 1e-6);
      for (int w = 0; w < WINDOWS; w++) {
        const int *window = &test_windows[2 * (trial * WINDOWS + w)];
        if (step < window[0] || step >= window[1]) continue;
        for (int u = 0; u < UNITS; u++) features[w * UNITS + u] += states[u] / (window[1] - window[0]);
      }
    }
{% if sizes.CLASSES %}
    int found = classify(features);
    printf("trial %d: class %d (expected %d), %d states differ\n", trial, found, test_classes[trial], wrong);
    passed += !wrong && found == test_classes[trial];
{% else %}
    printf("trial %d: %d states differ\n", trial, wrong);
    passed += !wrong;
{% endif %}
  }
  printf("%s: %d of %d trials reproduce\n", passed == TRIALS ? "PASS" : "FAIL", passed, TRIALS);
  return passed != TRIALS;
}
#endif
