"""The real tables in which campaigns look for the top 1%."""

import numpy as np
import pandas as pd

# File, response, factors and numeric inputs. Both responses are maximised.
TABLES = {
    "m2ax": ("m2ax.csv", "shear_modulus", ["M", "A", "X"], []),
    "arylation": (
        "edbo_direct_arylation.csv",
        "yield",
        ["Base_SMILES", "Ligand_SMILES", "Solvent_SMILES"],
        ["Concentration", "Temp_C"],
    ),
}


def load(folder, name):
    file, response, factors, numeric = TABLES[name]
    table = pd.read_csv(folder / file)[[*numeric, *factors, response]].rename(columns={response: "y"})
    return table, factors, (table["y"] >= table["y"].quantile(0.99)).to_numpy()


def starting_rows(table, factors, top, seed):
    """As many rows as the largest factor has levels. They cover every level, and none is in the top 1%."""
    rng = np.random.default_rng(seed)
    codes = np.column_stack([pd.factorize(table[factor])[0] for factor in factors])
    sizes = codes.max(axis=0) + 1
    while True:
        wanted = np.column_stack([rng.permutation(np.resize(rng.permutation(m), sizes.max())) for m in sizes])
        matches = [np.flatnonzero((codes == row).all(axis=1) & ~top) for row in wanted]
        if all(map(len, matches)):
            return [int(rng.choice(rows)) for rows in matches]
