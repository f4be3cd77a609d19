# A VAR under an elastic net, tuned by time-ordered validation.
kind: sparse_var
lags: 1
intercept: true
l1_ratio: 0.5
penalty: null  # chosen by validation unless given
candidates: 16 # penalties to try
folds: 3
