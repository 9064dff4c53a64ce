"""A map, and beside it a distance between any two levels, so that levels can differ without being placed."""

from lvgp_bayes.covariance.embeddings import latent, multiplicative
from lvgp_bayes.covariance.layout import Layout
from lvgp_bayes.covariance.points import Axes, Features, Form


def _apart(layout: Layout, features: Features, j: int, latent_dim: int) -> list[Axes]:
    return [axes._replace(apart=j) for axes in multiplicative.EXCHANGEABLE.axes(layout, features, j, latent_dim)]


def _axes(layout: Layout, features: Features, j: int, latent_dim: int) -> list[Axes]:
    found = latent.FORM.axes(layout, features, j, latent_dim)
    return found + (_apart(layout, features, j, latent_dim) if features.known[j] > 2 else [])


FORM = Form("a {axes}-D map and a common distance", _axes, maps=True, beside=Form("a common distance", _apart))
