"""What other packages call the things that a result does in another way."""

_OUR_WAYS = {
    "resid": 'residuals(kind="response")',
    "resid_response": 'residuals(kind="response")',
    "resid_pearson": 'residuals(kind="pearson")',
    "resid_deviance deviance": 'residuals(kind="deviance")',
    "resid_anscombe resid_working": "residuals(), which are normal under the model",
    "pearson_chi2 scale df_resid": "check_dispersion(), or predict() for a scale parameter",
    "get_prediction predict_intervals confidence_intervals": 'confidence(new, of="mean")',
    "prediction_intervals": "centiles(new, [2.5, 97.5])",
    "get_margeff margins": "marginal_effects()",
    "get_distribution": "distribution(new)",
    "predict_proba predict_prob": 'predict(which="probabilities"), or distribution().pmf(y)',
    "fitted fitted_values mu": "fittedvalues, or predict() for all parameters",
    "coef coef_ coefficients fe_params fixef": "params, or tidy()",
    "summary2 summary_frame": "tidy(), or summary()",
    "f_test anova": "wald_test(), wald_test_terms() or compare_lr_test()",
    "llnull llr llr_pvalue null_deviance prsquared rsquared pseudo_rsquared": (
        "compare_lr_test() with a fit of y ~ 1, or cross_validate()"
    ),
    "df_model": "edf",
    "vcov normalized_cov_params": "cov_params()",
    "confint": "conf_int() or profile()",
    "loglik logLik": "llf",
    "ranef": "random_effects",
    "sample": 'simulate(), or bootstrap(kind="posterior") for coefficients',
    "plot plot_partial partial_dependence": "jaxgamlss.plots.effects(fit), or contributions()",
    "mle_retvals": "converged and status",
    "model": "formulas, family, data and observed",
}
OUR_WAY = {name: ours for names, ours in _OUR_WAYS.items() for name in names.split()}
