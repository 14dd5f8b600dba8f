"""Quiet numerical errors, each with the test that must catch it: `make planted`.

Each error is planted in a temporary copy of the package and its tests, which has its own cache of
row kernels. A kernel's key covers the source of the families and the engine, so none is reused
across a change to them. Arguments choose the errors whose names contain one of them.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Plant(NamedTuple):
    name: str
    file: str  # in jaxgamlss/
    old: str  # occurs exactly once there
    new: str
    test: str  # a file or a node in tests/, of the default suite

    def source(self, root: Path) -> Path:
        return root / "jaxgamlss" / self.file

    def occurs_once(self) -> bool:
        path = self.source(ROOT)
        return path.is_file() and path.read_text("utf-8").count(self.old) == 1


PLANTS = [
    Plant(
        "effects: a contrast's error ignores the reference",
        "_results/inference/differences.py",
        "gradients[0] - gradients[1]",
        "gradients[0]",
        "conclusions/test_effects.py::test_an_effect_passes_through_every_parameter",
    ),
    Plant(
        "bands: one-sided",
        "_results/inference/gradients.py",
        "abs(root @ noise[: root.shape[1]])",
        "(root @ noise[: root.shape[1]])",
        "conclusions/test_effects.py::test_derivatives_differences_and_bands_agree_with_posterior_draws",
    ),
    Plant(
        "bands: a curve smoothed to a line gets a line's band",
        "_results/inference/oversmoothing.py",
        "return np.hstack(roots)",
        "return roots[0]",
        "conclusions/test_effects.py::test_a_band_covers_a_gentle_curve_that_is_often_smoothed_to_a_line",
    ),
    Plant(
        "solver: a fit that the anchor holds back has converged",
        "_engine/solver/solve.py",
        "is_short = fit.converged &",
        "is_short = np.False_ &",
        "families/test_positive.py::test_lno_follows_its_ridge_to_the_maximum_or_says_that_it_did_not",
    ),
    Plant(
        "return levels: the search stops early",
        "_results/inference/row_profiles.py",
        "_SETTLED = 2e-5",
        "_SETTLED = 0.2",
        "conclusions/test_profiles.py",
    ),
    Plant(
        "batches: every row takes the first covariance",
        "_results/batch_prediction.py",
        "matrices[self.owners[rows][part]]",
        "matrices[0 * self.owners[rows][part]]",
        "conclusions/test_batches.py::test_a_batch_answers_as_its_fits_do",
    ),
    Plant(
        "families: a deviance whose gap does not follow the mean",
        "families/_numerics/series.py",
        "(mean - lax.stop_gradient(mean) - gap) / mean",
        "-gap / mean",
        "families/test_special.py::test_half_deviance_follows_its_mean_to_the_third_derivative",
    ),
    Plant(
        "quantiles: the level is not moved for the rounding",
        "_quantiles/loss.py",
        "Loss(width, moved,",
        "Loss(width, level,",
        "test_quantiles.py::test_rounding_the_kink_leaves_a_constant_on_the_sample_quantile",
    ),
    Plant(
        "bootstrap: 90% interval for 95%",
        "_results/inference/bootstrap.py",
        '("alpha", alpha) / 2',
        '("alpha", alpha)',
        "results/test_resampling.py::test_summaries_are_the_percentiles_and_moments_of_the_replicates",
    ),
    Plant(
        "bootstrap: 90% band for 95%",
        "_results/inference/bootstrap.py",
        '("level", level)) / 2',
        '("level", level))',
        "results/test_resampling.py::test_summaries_are_the_percentiles_and_moments_of_the_replicates",
    ),
    Plant(
        "bootstrap: errors divide by n",
        "_results/inference/bootstrap.py",
        "_bounded().std()",
        "_bounded().std(ddof=0)",
        "results/test_resampling.py::test_summaries_are_the_percentiles_and_moments_of_the_replicates",
    ),
    Plant(
        "sandwich: HC1 factor of 100",
        "_results/inference/sandwich.py",
        "else nobs / (nobs - record.edf)",
        "else 100.0",
        "results/test_inference.py::test_small_sample_factors_are_those_of_least_squares",
    ),
    Plant(
        "sandwich: no factor for few clusters",
        "_results/inference/sandwich.py",
        "count / max(count - 1, 1)",
        "1.0",
        "results/test_inference.py::test_small_sample_factors_are_those_of_least_squares",
    ),
    Plant(
        "confidence: a quantile's error lacks 1 - p",
        "_results/inference/confidence.py",
        "sd * value.detail * (1 - value.detail)",
        "sd * value.detail",
        "results/test_prediction.py::test_a_normal_quantile_has_the_delta_methods_standard_error",
    ),
    Plant(
        "profile: the penalty counts twice",
        "_results/inference/profile.py",
        "(pull * fits.coef).sum(-1) / 2",
        "(pull * fits.coef).sum(-1)",
        "results/test_dispersion.py::test_profiles_follow_the_restricted_likelihood",
    ),
    Plant(
        "likelihood ratio: df of a smooth is its edf",
        "_results/inference/likelihood_ratio.py",
        'np.einsum("...ij,...ji->...", shrinkage, shrinkage)',
        "shrinkage.trace()",
        "results/test_inference.py::test_a_shrunk_term_counts_the_trace_of_2f_less_f_squared",
    ),
    Plant(
        "smooth test: the scale's df ignores the fit",
        "_results/inference/smooth_tests.py",
        "max(left - estimates.edf[",
        "max(left - 0 * estimates.edf[",
        "results/test_smooth_tests.py::test_with_an_estimated_scale_the_p_values_match_mgcv",
    ),
    Plant(
        "bic: no charge for selecting the smoothness",
        "_results/record.py",
        "* self.charged_df - 2",
        "* self.edf - 2",
        "results/test_selection.py::test_degrees_of_freedom_and_bands_match_mgcv",
    ),
    Plant(
        "compare: weights from exp(-delta)",
        "_results/comparison.py",
        "np.exp(-delta / 2) / np.exp(-delta / 2)",
        "np.exp(-delta) / np.exp(-delta)",
        "results/test_report.py::test_compare_ranks_the_fits",
    ),
    Plant(
        "centiles: fractional percentages are rounded",
        "_results/prediction.py",
        "_checks.percentage(p) / 100",
        "round(_checks.percentage(p)) / 100",
        "results/test_prediction.py::test_centiles_and_zscores_are_inverse",
    ),
    Plant(
        "zscores: a count is off the middle of its step",
        "_results/predicting.py",
        "z_scores(rows, 0.5)",
        "z_scores(rows, 0.55)",
        "results/test_prediction.py::test_a_counts_zscore_is_mid_step_and_its_residual_anywhere_on_it",
    ),
    Plant(
        "crps: large counts are shifted by a half",
        "_results/scores.py",
        "gap - discrete / 2",
        "gap",
        "results/test_scores.py::test_counts",
    ),
    Plant(
        "cross-validation: scores ignore the weights",
        "_results/inference/cross_validation.py",
        "axis=1, weights=held[rows]",
        "axis=1",
        "results/test_resampling.py::test_cross_validation_takes_a_weight_as_repeated_rows",
    ),
    Plant(
        "sampler: gamma 5% too wide",
        "families/_catalogue/positive.py",
        'rng.gamma(p["sigma"] ** -2, p["mu"] * p["sigma"] ** 2)',
        'rng.gamma(p["sigma"] ** -2 / 1.1, p["mu"] * p["sigma"] ** 2 * 1.1)',
        "families/test_properties.py::test_draws_follow_the_cdf[gamma]",
    ),
    Plant(
        "sampler: Student's t has a degree too many",
        "families/_catalogue/symmetric.py",
        'standard_t(p["nu"])',
        'standard_t(p["nu"] + 1)',
        "families/test_properties.py::test_draws_follow_the_cdf[student_t]",
    ),
    Plant(
        "sampler: 3% too few added zeros",
        "families/_combinators/inflated.py",
        'rng.random(size) < p["omega"]',
        'rng.random(size) < 0.97 * p["omega"]',
        "families/test_properties.py::test_draws_follow_the_cdf[zinb]",
    ),
    Plant(
        "quantile: logistic 1% too wide",
        "families/_catalogue/symmetric.py",
        "* (below - above)",
        "* (below - above) * 1.01",
        "families/test_properties.py::test_quantiles_invert_the_cdf[logistic]",
    ),
    Plant(
        "cdf: the negative binomial's is shifted",
        "families/_catalogue/counts.py",
        "1 / alpha, y + 1,",
        "1 / alpha, y + 0.99,",
        "families/test_properties.py::test_mass_is_one_and_accumulates_to_the_cdf[nb]",
    ),
    Plant(
        "moments: the inverse Gaussian's variance in mu^2",
        "families/_catalogue/positive.py",
        'p["mu"] ** 3',
        'p["mu"] ** 2',
        "families/test_properties.py::test_moments_match_the_density_and_the_draws[invgauss]",
    ),
    Plant(
        "moments: the GEV's series near shape 0",
        "families/_catalogue/extremes.py",
        "zeta(powers) / powers",
        "zeta(powers) / 2",
        "families/test_distribution.py::test_moments_of_the_gev_on_both_sides_of_their_series",
    ),
    Plant(
        "link: softplus is not inverted",
        "families/_links.py",
        "x + jnp.log(-jnp.expm1(-x))",
        "x + jnp.log1p(jnp.exp(-x))",
        "families/test_registry.py::test_links",
    ),
    Plant(
        "censoring: a count above 0 may be 0",
        "_engine/likelihood/rows.py",
        "(lower < support.lower) if",
        "(lower <= support.lower) if",
        "families/test_fitting.py::test_censored_counts_exclude_the_lower_limit_and_include_the_upper",
    ),
    Plant(
        "truncation: draws at the upper limit are redrawn",
        "families/_combinators/truncated.py",
        "(trial > self.upper)",
        "(trial >= self.upper)",
        "families/test_properties.py::test_draws_follow_the_cdf[truncated(nb, lower=2, upper=30)]",
    ),
    Plant(
        "engine: merged rows of a table lose their weights",
        "_engine/runtime/slabs.py",
        "bincount(target, weights,",
        "bincount(target, 1.0 * (weights > 0),",
        "engine/test_closed_forms.py::test_equal_rows_add_their_weights_and_keep_their_offsets[False]",
    ),
    Plant(
        "engine: rows merged under vmap lose their weights",
        "_engine/runtime/vmapped.py",
        ".add(rows.weights)",
        ".add(1.0 * (rows.weights > 0))",
        "engine/test_closed_forms.py::test_equal_rows_add_their_weights_and_keep_their_offsets[True]",
    ),
    Plant(
        "engine: blocks shrink the offset",
        "_engine/likelihood/blockwise.py",
        "None else offset for",
        "None else 0.99 * offset for",
        "engine/test_large.py::test_blocks_give_the_dense_fit",
    ),
    Plant(
        "engine: blocks halve a term of the criterion's slope",
        "_engine/likelihood/blockwise.py",
        "else -2.0)",
        "else -1.0)",
        "engine/test_large.py::test_blocks_give_the_dense_fit",
    ),
    Plant(
        "engine: the covariance takes the dispersion as known",
        "_engine/solver/conclusion.py",
        "cov=transform @ cov @",
        "cov=transform @ conditional @",
        "results/test_selection.py::test_degrees_of_freedom_and_bands_match_mgcv",
    ),
    Plant(
        "engine: edf takes the dispersion as unknown",
        "_engine/solver/conclusion.py",
        "(conditional * penalty)",
        "(cov * penalty)",
        "results/test_smooth_tests.py::test_with_an_estimated_scale_the_p_values_match_mgcv",
    ),
    Plant(
        "engine: REML's gradient holds the information fixed",
        "_engine/solver/criteria.py",
        "at, -cov / 2)",
        "at, 0 * cov)",
        "engine/test_closed_forms.py::test_reml_allows_for_information_that_changes_with_the_coefficients",
    ),
    Plant(
        "engine: AIC charges 2.2 for a degree of freedom",
        "_engine/solver/criteria.py",
        '"bic" else 1.0',
        '"bic" else 1.1',
        "engine/test_smoothness.py::test_the_criterion_is_at_its_best",
    ),
    Plant(
        "engine: weak information counts as an edge",
        "_engine/solver/conclusion.py",
        "_EDGE_INFORMATION = 1e-3",
        "_EDGE_INFORMATION = 1e-1",
        "engine/test_closed_forms.py::test_an_edge_begins_at_a_standard_error_of_about_30",
    ),
    Plant(
        "engine: the climb stops early",
        "_engine/solver/search.py",
        '"final": 1e-7 * decrement',
        '"final": 1e4 * decrement',
        "results/test_fit.py::test_wald_tables_match_statsmodels",
    ),
    Plant(
        "engine: close columns count as aliased",
        "_engine/solver/conditioning.py",
        "_ALIAS_TOLERANCE = 1e-9",
        "_ALIAS_TOLERANCE = 1e-5",
        "engine/test_closed_forms.py::test_a_column_is_kept_while_earlier_ones_leave_a_billionth_of_it",
    ),
    Plant(
        "mixed: the inverse forgets half of each pair",
        "_engine/likelihood/sparse.py",
        "shared * mode.gather(ratio, first)",
        "0 * mode.gather(ratio, first)",
        "mixed/test_sparse.py::test_any_pattern_gives_the_dense_results",
    ),
    Plant(
        "mixed: the mode does not follow the loadings",
        "_engine/likelihood/laplace.py",
        "direct - losses @ response",
        "direct",
        "mixed/test_search.py::test_the_gradient_is_that_of_the_value",
    ),
    Plant(
        "mixed: an AR(1) ignores its gaps",
        "_engine/likelihood/covariances.py",
        "xp.maximum(gaps, 1.0)",
        "1.0 + 0 * gaps",
        "mixed/test_normal.py::test_the_fit_is_the_maximum_of_the_exact_likelihood",
    ),
    Plant(
        "mixed: errors leave out the variances",
        "_results/record.py",
        "return cov + np.reshape(added, cov.shape)",
        "return cov",
        "mixed/test_references.py",
    ),
    Plant(
        "mixed: a new group has no variance",
        "_results/mixed/effects.py",
        "(loads**2).sum(1) * ~is_known",
        "0.0 * is_known",
        "mixed/test_normal.py::test_predictions_are_universal_kriging",
    ),
    Plant(
        "mixed: simulated series are independent",
        "_results/mixed/effects.py",
        "if carried.any():",
        "if False:",
        "mixed/test_normal.py::test_simulations_have_the_models_covariance",
    ),
    Plant(
        "mixed: no climb from large variances",
        "_engine/solver/restarts.py",
        "_CLEAR = 4.0",
        "_CLEAR = 0.0",
        "mixed/test_search.py::test_effects_that_explain_nearly_everything_are_found",
    ),
    Plant(
        "mixed: a group drawn twice stays one",
        "_results/inference/regrouping.py",
        "copies[:, None] * strides",
        "0",
        "mixed/test_inference.py::test_the_case_bootstrap_makes_two_groups_of_one_drawn_twice",
    ),
    Plant(
        "shapes: a wall never lets go",
        "_engine/solver/cones.py",
        "is_pulling = active & (wanted < 0)",
        "is_pulling = active & (wanted < -np.inf)",
        "smooths/test_shapes.py::test_a_move_solves_the_quadratic_programme",
    ),
    Plant(
        "shapes: the criterion ignores how the walls' forces change",
        "_engine/solver/cones.py",
        "return 2 * (self.forces",
        "return 0 * (self.forces",
        "smooths/test_shapes.py::test_the_criterion_is_level_where_the_data_press_on_the_shape",
    ),
    Plant(
        "couplings: half their weight",
        "_engine/solver/penalties.py",
        "couplings.T * others[None] @",
        "couplings.T * others[None] / 2 @",
        "smooths/test_couplings.py",
    ),
    Plant(
        "deviations: the constraint leaves the determinant as it is",
        "_engine/likelihood/kriging.py",
        "factor.log_determinant + gain",
        "factor.log_determinant",
        "mixed/test_curves.py::test_kriging_is_the_algebra_of_contrasts",
    ),
]


def run_tests(copy: Path, *tests: str) -> subprocess.CompletedProcess:
    """In the copy, whose package comes before an installed one."""
    command = [sys.executable, "-m", "pytest", "-xq", "--tb=short", *(f"tests/{t}" for t in tests)]
    env = os.environ | {"PYTHONPATH": str(copy), "PYTEST_ADDOPTS": ""}
    return subprocess.run(command, cwd=copy, env=env, capture_output=True, text=True)


def write(source: Path, text: str) -> None:
    """Bytecode is trusted by its source's size and second of writing, which a plant may share."""
    source.write_text(text, "utf-8")
    shutil.rmtree(source.parent / "__pycache__", ignore_errors=True)


def verdict(copy: Path, plant: Plant) -> str:
    if not plant.occurs_once():
        return "NOT FOUND"
    source = plant.source(copy)
    original = source.read_text("utf-8")
    write(source, original.replace(plant.old, plant.new))
    result = run_tests(copy, plant.test)
    write(source, original)
    if result.returncode == 0:
        return "SURVIVED"
    # An error in collection or in a fixture shows nothing about the test.
    return "caught" if "\nFAILED " in result.stdout else "BROKEN"


def main(words: list[str]) -> int:
    plants = [plant for plant in PLANTS if not words or any(w in plant.name for w in words)]
    if not plants:
        sys.exit(f"No planted error is named like {' or '.join(words)}.")
    with tempfile.TemporaryDirectory(prefix="planted-") as folder:
        copy = Path(folder)
        for part in ("jaxgamlss", "tests"):
            shutil.copytree(ROOT / part, copy / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy(ROOT / "pyproject.toml", copy)
        clean = run_tests(copy, *dict.fromkeys(plant.test for plant in plants))
        if clean.returncode:
            sys.exit(f"{clean.stdout}{clean.stderr}The tests must pass with nothing planted.")
        caught = 0
        for plant in plants:
            found = verdict(copy, plant)
            caught += found == "caught"
            print(f"{found:10}{plant.name}", flush=True)
    print(f"{caught} of {len(plants)} caught")
    return int(caught < len(plants))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
