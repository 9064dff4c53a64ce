"""The ways in which a factor's levels become points. `Structure.form` names one."""

from lvgp_bayes.covariance.embeddings import blended, hypersphere, indicator, latent, multiplicative

FORMS = {
    "latent": latent.FORM,
    "blended": blended.FORM,
    "indicator": indicator.FORM,
    "hypersphere": hypersphere.FORM,
    "multiplicative": multiplicative.BY_LEVEL,
    "exchangeable": multiplicative.EXCHANGEABLE,
}
