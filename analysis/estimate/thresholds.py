"""The statistical thresholds and priors that decide what a user is told of a fit, and where each came from.

Each has one of three origins.

- Derived: it follows from a distribution or from the confidence level.
- Judgement: it was chosen by judgement, and no study supports this value over others near it.
- Tuned: it was chosen or moved by judgement after seeing simulated cases of the kinds that the tests and
  benchmarks also use. Their figures are therefore in-sample, and are no independent check of it.

Tolerances and search budgets, which trade time for accuracy, stay beside their code. The rule for "singular"
is in `analysis.noise.rank`, and a parameter's typical variation between runs in `analysis.noise.model`.
"""

from __future__ import annotations

import numpy as np

from analysis.quantiles import Z_95

# Priors of the noise within runs.

PRIOR_OTHER_CORRELATION = 0.1
"""The probability that errors are not correlated as the model file says. Judgement."""
PRIOR_OTHER_SIGMA = 0.1
"""The probability that a declared sigma is wrong. Judgement."""
PRIOR_LOG_SIGMA_RANGE = 5.0
"""The width of the even prior on ln sigma, if the declared one is wrong. Judgement."""
PRIOR_WHITE_SHARES = {1e-4: 0.4, 0.01: 0.08, 0.04: 0.08, 0.12: 0.11, 0.3: 0.11, 0.55: 0.11, 0.8: 0.11}
"""The white share of a correlated error's variance, and its weight. Pure AR(1) is favoured. Judgement."""
SHORTEST_CORRELATION_TIME = 0.6
"""In sampling intervals, which is a lag-1 correlation of 0.19. Judgement."""
SIGMA_NODES = np.linspace(-3.5, 4.9, 13)
"""The grid of ln sigma about its REML estimate, in standard errors. Its long tail is upwards. Judgement."""
LEAST_DOF_FOR_SIGMA = 4
"""With fewer degrees of freedom within runs, an undeclared sigma is that of least squares. Judgement."""
LEAST_DOF_FOR_CORRELATION = 10
"""With fewer, neither correlation nor proportional errors are looked for. Judgement."""
PROPORTIONAL_FLOORS = (0.5, 0.2, 0.07, 0.02, 5e-3, 1e-3, 1e-4, 1e-6)
"""How far a growing error's origin lies beyond the output's range, as a share of that. Judgement."""
PROPORTIONAL_LOG_RATIO = 5.0
"""The log-likelihood ratio that proportional errors need, with the floor that is chosen. Judgement."""
PROPORTIONAL_RETEST_LOG_RATIO = 2.5
"""What must remain of that without any one suspect reading. Tuned, from 5: true growth puts much of its
evidence into a few readings, whereas an outlier leaves none behind."""

PROPORTIONAL_FLOOR_LOG_RATIO = 1.0
"""The log-likelihood ratio that a lower floor needs. Judgement: it is what AIC charges for a parameter."""

SCREENING_LOG_RATIO = 1.5
"""Correlation or growing errors are searched for only if a rough look finds this log-likelihood ratio.
Judgement: either needs about three times as much to count."""

CLEAR_EVIDENCE = 0.9
"""The posterior probability from which a correlation or a larger sigma enters the estimate. Judgement: with
the priors above it is a Bayes factor of 81."""

SUSPECT_LEVEL = 0.05
"""Evidence on the noise must also hold without any one reading that is an outlier at this level. Judgement:
a reading can sway the choice well before it earns a warning."""

# Random effects.

RANDOM_EFFECT_LEVEL = 0.01
"""The significance level, for all undeclared effects together, at which one joins the estimate. Judgement."""

PRIOR_HIDDEN_EFFECT = 0.27
"""Times the square root of the number of runs, this is the prior density of an effect's ln √(1 + τ²),
against a unit mass at τ = 0. Calibrated on the mean of 2, 3, 4 and 6 like runs with a known error, so that
the worst coverage over all τ is 92 to 93 %. A test checks that by quadrature."""

PRIOR_SINGLE_SHARE = 0.6
"""That density is this much lower for a single parameter or offset, of which there are several to choose the
worst from. Tuned on linearised like and unlike runs, among them the rise of `benchmarks.coverage`."""

PRIOR_DECLARED_EFFECT = 1e6
"""The density for a parameter that `varies`. Derived: with nothing left at zero, it is Jeffreys's prior."""

LEAST_VISIBILITY = 0.01
"""Runs can check an effect if its eigenvalue is at least this. Derived from a judgement: an effect of twenty
times one run's error then stands two standard errors out."""

LEAST_INFLATION = 1.02
"""An interval that would be widened by less is left alone. Judgement."""

# Confidence intervals and further optima.

EQUALLY_GOOD_CHI_SQUARE = Z_95**2
"""An optimum less than this above the best is not ruled out. Derived: the 95 % point of χ² with one degree
of freedom."""
SYMMETRIC_CHI_SQUARE = 1e-3
"""An optimum this close to the best is taken for a symmetry of the model. Judgement."""
CLEARLY_BETTER_CHI_SQUARE = 0.01
"""A point that fits this much better replaces the estimate. Judgement: a tenth of a standard error."""
WALD_TOLERANCE = 0.2
"""A Wald end is kept if the profile's height there is within this share of the critical value. Judgement."""
UNIDENTIFIED_SPREADS = 4
"""A design regularises a parameter whose standard error is over this many plausible spreads. Judgement."""
DESIGN_CHI_SQUARE = 1
"""The most that regularising for a design may add to χ². Judgement: it is the rise at one standard error."""
INVISIBLE_CHI_SQUARE = 1e-4
"""The most that regularising an estimate may add. Judgement: the rise at a hundredth of a standard error."""
OPEN_BEYOND = 1e4
"""An interval is open if it reaches beyond this many times its parameter's size. Judgement."""
HARMLESS_REDUCTION_CHI_SQUARE = 0.1
"""A reduced field model may be this far from the full one. Derived from a judgement: no estimate should move
by a third of its standard error."""

# Warnings.

WARNING_LEVEL = 1e-3
"""The significance level of the tests for outliers, for a sigma that is too small and for lag-1 correlation.
Judgement."""
WARNING_LEVEL_Z = 3.1
"""Derived: the one-sided normal quantile at that level, rounded."""
LEAST_SIGMA_FOR_OUTLIERS = 0.5
"""An outlier is judged against at least this share of a declared sigma, however quiet the rest. Judgement."""

NOTABLE_LAG_1_CORRELATION = 0.3
"""Less is not reported, however significant. It makes a mean's error 1.36 times larger. Judgement."""
STRONG_CORRELATION = 0.995
"""Two estimates that are more correlated than this are reported. Judgement."""

# Validation on a new run.

SHIFT_LEVEL = 0.015
SCATTER_LEVEL = 0.005
"""The significance levels of the two F tests, so that one run in fifty fails by chance. Judgement."""
MOST_NOISE_DOF = 50
"""However long the logs, sigma is taken to repeat from day to day only to 1/√(2·50), a tenth. Judgement."""
CORRELATED_NOISE_DOF = 10
"""The most degrees of freedom of the shift test, if the errors' correlation was estimated. Judgement."""
RANDOM_EFFECT_DOF_PER_RUN = 2
"""The most degrees of freedom of the shift test for each run, if random effects were estimated. Judgement."""

# Lack of fit. All that is marked as tuned was set together, to tell a missing mechanism from a sensor's slow
# drift. That drift is also the one case without a missing mechanism in `benchmarks.misfit`.

LARGE_MISFIT = 1.9
"""The least pooled residual, in sigmas, that makes a model inadequate. Tuned, from 2."""
VISIBLE_MISFIT = 1.2
"""The least residual, in sigmas, with each run given its own parameters and offset. Tuned, from 1.1."""
TOLERATED_MISFIT = 1.5
"""That residual must be significantly over this many declared sigmas to count by its size alone. Judgement:
useful process models often misfit by so much."""
MISFIT_LEVEL = 0.005
"""The significance level of that χ² test, and of the test against pure error. Judgement."""
LIKELY_MISFIT_LEVEL = 1e-3
"""The level of the test against pure error at which a misfit of any size keeps the estimate at least squares.
Judgement."""
CLEAR_MISFIT_LEVEL = 1e-4
"""The level at which it also earns a warning. Tuned, from 0.001: the test is approximate, and in three short
runs with growing or correlated errors this is reached about one time in 200."""
SHARED_BIAS = 3.0
"""Offsets whose mean is this many times their standard deviation may be one bias. Judgement: true offsets
look so in 15 % of pairs of runs, and in 4 % of triples."""
SLOWEST_NOISE = 0.25
"""A correlation time over this share of a lone run may be a misfit. Tuned: Lewis's model on Page's curves
gave 0.6 and more."""
CORRELATION_LOG_RATIO = 8.0
"""The log-likelihood ratio of correlated over white residuals from which waves are looked for. Judgement."""
WHITE_FLOOR_LOG_RATIO = 4.0
"""The log-likelihood ratio that shows white noise under the correlated part. Tuned."""
SMOOTHNESS_LOG_RATIO = 6.0
SMOOTHNESS_LOG_RATIO_ON_FLOOR = 1.0
"""The log-likelihood ratio of a smooth over a rough Gaussian process, without and with such white noise.
Tuned, from 2.5 for both."""
SHORTEST_WAVE = 3
"""In spacings of the readings. A shorter wave is taken for a sensor's filter. Judgement."""
LEAST_DOF_FOR_WAVES = 20
"""With fewer degrees of freedom within runs, waves are not looked for. Judgement."""

AT_BOUND = 1e-3
"""A value is at a bound within this share of its standard error or typical change, the lesser. Judgement."""
