"""All that serves only saved fits of formats 1 and 2. Nothing but `storage` imports it."""

from lvgp_bayes.likelihoods import Response
from lvgp_bayes.results.legacy.averaged import Averaged
from lvgp_bayes.results.legacy.migration import in_old_order, migrated, table_arrays
from lvgp_bayes.results.legacy.root import Root

TRANSFORMS: dict[str | None, type[Response]] = {"root": Root}
