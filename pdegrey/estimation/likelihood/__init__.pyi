from ._maximize import maximize_likelihood as maximize_likelihood
