{% extends "bench.c" %}
{% block simulator %}
/* A state is a neuron's spike count in one input step, in Hz. The tests hold the counts. */
#define TEST_STATE_UNIT (1 / (SUBSTEPS * dt))

/* Synapse types: fast excitatory, fast inhibitory, slow excitatory, slow inhibitory. */
typedef struct {
  double credit[LINES], level[LINES];
  int sent[LINES + UNITS]; /* last step's spikes, which arrive in this one */
{% if model in ("xylo", "loihi") %}
  long v[UNITS], fast[UNITS], slow[UNITS];
{% else %}
  double v[UNITS], adapted[UNITS], currents[4 * UNITS];
  int waiting[UNITS];
{% endif %}
} State;

void start(State *s) {
  memset(s, 0, sizeof *s);
  for (int line = 0; line < LINES; line++) s->credit[line] = 0.5;
{% if model not in ("xylo", "loihi") %}
  for (int n = 0; n < UNITS; n++) s->v[n] = reset;
{% endif %}
}

static void encode(State *s, const double input[CHANNELS]) {
  for (int line = 0; line < LINES; line++) {
{% if relays %}
    /* Each event is passed on, as soon as the line's top rate allows. */
    s->level[line] += input[line_channels[line]];
    s->credit[line] = fmin(s->credit[line], 1) + top_share;
    s->sent[line] = s->credit[line] >= 1 && s->level[line] >= 1;
    s->credit[line] -= s->sent[line];
    s->level[line] -= s->sent[line];
{% else %}
    double watched = input[line_channels[line]] * line_gains[line] + line_offsets[line];
    if (line_tracking[line]) { /* delta modulation, on an up line and a down line */
      double gap = watched - s->level[line];
      s->credit[line] = fmin(s->credit[line], 1) + top_share;
      int spikes = s->credit[line] >= 1 && fabs(gap) >= 1;
      s->credit[line] -= spikes;
      s->level[line] += gap < 0 ? -spikes : spikes;
      s->sent[line] = spikes && gap > 0;
      s->sent[++line] = spikes && gap < 0;
    } else { /* sigma-delta rate coding */
      s->credit[line] += clip(watched, 0, 1) * top_share;
      s->sent[line] = s->credit[line] >= 1;
      s->credit[line] -= s->sent[line];
    }
{% endif %}
  }
}

{% if model == "xylo" %}
static long decayed(long x, long shift) {
  long lost = x >= 0 ? x >> shift : ~(~x >> shift);
  return x - (x > 0 && !lost ? 1 : lost);
}

static int update(State *s, int n, const int events[4]) {
  s->fast[n] = decayed(clip(s->fast[n] + events[0] - events[1], -top, top - 1), fast_register);
  s->slow[n] = decayed(clip(s->slow[n] + events[2] - events[3], -top, top - 1), slow_register);
  long v = decayed(s->v[n], membrane_register) + s->fast[n] + s->slow[n] + bias[n];
  v = clip(v, -top, top - 1);
  int spikes = clip(v / threshold, 0, most_spikes);
  s->v[n] = v - spikes * threshold;
  return spikes;
}
{% elif model == "loihi" %}
static long decayed(long long x, long numerator) {
  return x * ((1 << decay_bits) - numerator) / (1 << decay_bits);
}

static int update(State *s, int n, const int events[4]) {
  long current = decayed(s->slow[n], slow_register) + (events[2] - events[3]) * (1L << weight_shift);
  s->slow[n] = (long)((unsigned long)(current + top - 1) % (2 * top)) - (top - 1);
  long v = clip(decayed(s->v[n], membrane_register) + s->slow[n] + bias[n], 1 - top, top - 1);
  s->v[n] = v > threshold ? 0 : v;
  return v > threshold;
}
{% else %}
static int update(State *s, int n, const int events[4]) {
  double *current = &s->currents[4 * n], v = s->v[n];
  for (int k = 0; k < 4; k++) current[k] = current[k] * decay[4 * n + k] + events[k] * jump[4 * n + k];
{% if model == "lif" %}
  double leak = exp(-dt / tau_mem[n]);
  v = dc[n] + (v - dc[n]) * leak;
  for (int k = 0; k < 4; k++) {
    double tau = tau_synapse[4 * n + k];
    v += current[k] * tau / (tau - tau_mem[n]) * (decay[4 * n + k] - leak);
  }
{% elif model == "adex" %}
  double drive = dc[n] + current[0] + current[1] + current[2] + current[3];
  v += dt / tau_mem[n] * (drive - v - s->adapted[n] + slope * exp((v - 1) / slope));
  s->adapted[n] += dt / tau_adaptation * (coupling * s->v[n] - s->adapted[n]);
{% else %}
  /* v is the membrane current. All currents are in picoamperes, and fast inhibition shunts. */
  double drive = fmax(dc[n] + current[0] + current[2] + current[3], dark_current);
  double feedback = feedback_height / (1 + exp((feedback_midpoint - v) / feedback_width));
  double drain = leak_current + s->adapted[n] - current[1] - feedback;
  double pushed = gain * (drive - drain) - drain * v / leak_current;
  v = fmax(v + dt / tau_mem[n] * pushed * v / (v + gain * leak_current), dark_current);
  s->adapted[n] -= dt / tau_adaptation * s->adapted[n];
{% endif %}
  if (s->waiting[n] > 0) {
    s->waiting[n]--;
    return 0;
  }
  s->v[n] = v > threshold ? reset : v;
  if (v <= threshold) return 0;
  s->waiting[n] = refractory_steps[n] - 1;
{% if model != "lif" %}
  s->adapted[n] += adaptation;
{% endif %}
  return 1;
}
{% endif %}

void advance(State *s, const double input[INPUTS], double states[UNITS]) {
  static int events[4 * UNITS];
  memset(states, 0, UNITS * sizeof *states);
  for (int tick = 0; tick < SUBSTEPS; tick++) {
    memset(events, 0, sizeof events);
    for (int source = 0; source < LINES + UNITS; source++)
      for (int link = link_starts[source]; s->sent[source] && link < link_starts[source + 1]; link++)
        events[link_synapses[link]] += s->sent[source] * link_weights[link];
    encode(s, {{ "&input[tick * CHANNELS]" if relays else "input" }});
    for (int n = 0; n < UNITS; n++) states[n] += s->sent[LINES + n] = update(s, n, &events[4 * n]);
  }
  for (int n = 0; n < UNITS; n++) states[n] *= TEST_STATE_UNIT;
}
{% endblock %}
