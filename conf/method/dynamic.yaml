# Elhorst's dynamic space-time regression and its nested models, by maximum likelihood.
kind: dynamic
terms: dynamic_durbin # general, dynamic_lag, durbin, sar, …, or a list such as [delta, tau, beta]
effects: site         # none, site, time or both
bias_correction: true
orthogonalise: true   # remove effects by Lee and Yu's transformations where those are exact
nested: []            # smaller models to test, by likelihood ratio and by Wald
