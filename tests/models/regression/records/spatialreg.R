# Simulates a small panel, fits it with R's packages, and writes both to spatialreg.json.
# Run it in this folder: Rscript spatialreg.R
suppressMessages({
  library(spatialreg)
  library(spdep)
  library(plm)
})
set.seed(1)
n <- 36
periods <- 5

# W is asymmetric, with complex eigenvalues. M is a lattice, in which the first site is an island.
near <- knn2nb(knearneigh(matrix(runif(2 * n), n), 3))
rook <- droplinks(cell2nb(6, 6), 1)
W <- nb2mat(near)
M <- nb2mat(rook, zero.policy = TRUE)

draw <- function() round(matrix(rnorm(n * periods), n), 3)
x1 <- draw()
x2 <- draw()
y <- matrix(0, n, periods)
for (t in 1:periods) {
  right <- 1 + x1[, t] - x2[, t] + solve(diag(n) - 0.3 * W, rnorm(n)) + 0.3 * y[, max(t - 1, 1)]
  y[, t] <- round(solve(diag(n) - 0.4 * W, right), 3)
}

ours <- function(names) {
  names <- sub("^lag\\.(.*)", "theta[\\1]", names)
  names <- sub("^(x[12])$", "beta[\\1]", names)
  renamed <- c("(Intercept)" = "intercept", rho = "delta", Rho = "delta", Rho_Wy = "delta", lambda = "rho")
  ifelse(names %in% names(renamed), renamed[names], names)
}
by_name <- function(values) as.list(setNames(values, ours(names(values)))[!grepl("factor", names(values))])

likelihood <- function(fit) list(
  estimates = by_name(coef(fit)),
  se = by_name(c(fit$rest.se, rho = unname(fit$rho.se), lambda = unname(fit$lambda.se)) |>
    (\(se) setNames(se, sub("^I\\(x.*WX\\)", "", names(se))))()),
  sigma2 = fit$s2, log_likelihood = as.numeric(fit$LL)
)
squares <- function(fit, covariance) list(
  estimates = by_name(coef(fit)), se = by_name(setNames(sqrt(diag(covariance)), names(coef(fit))))
)

section <- data.frame(y = y[, 1], x1 = x1[, 1], x2 = x2[, 1])
w <- nb2listw(near)
m <- nb2listw(rook, zero.policy = TRUE)
f <- y ~ x1 + x2
tight <- list(tol.opt = 1e-12)
inside <- c(-0.99, 0.99)
ols <- lm(f, section)
slx <- lmSLX(f, section, w)
sdm <- lagsarlm(f, section, w, Durbin = TRUE, control = tight)
two_stage <- stsls(f, section, w)
gm <- GMerrorsar(f, section, w, control = list(rel.tol = 1e-14))

stacked <- function(matrix, count) mat2listw(kronecker(diag(count), matrix), style = "M")
long <- data.frame(y = c(y), x1 = c(x1), x2 = c(x2), site = 1:n, time = rep(1:periods, each = n))
later <- cbind(long[-(1:n), ], tau = c(y[, -periods]), eta = c(W %*% y[, -periods]))
both <- y ~ x1 + x2 + factor(site) + factor(time)

fits <- list(
  ols = c(squares(ols, vcov(ols)), sigma2 = sigma(ols)^2, log_likelihood = as.numeric(logLik(ols))),
  ols_robust = squares(ols, sandwich::vcovHC(ols, "HC1")),
  slx = squares(slx, vcov(slx)),
  sar = likelihood(lagsarlm(f, section, w, control = tight)),
  sar_without_intercept = likelihood(lagsarlm(y ~ x1 + x2 - 1, section, w, control = tight)),
  sdm = likelihood(sdm),
  sem = likelihood(errorsarlm(f, section, w, control = tight)),
  sem_island = likelihood(errorsarlm(f, section, m, zero.policy = TRUE, control = tight)),
  sdem = likelihood(errorsarlm(f, section, w, Durbin = TRUE, control = tight)),
  sarar = likelihood(sacsarlm(f, section, w, interval1 = inside, interval2 = inside)),
  sarar_two_weights = likelihood(sacsarlm(f, section, w, nb2listw(cell2nb(6, 6)), interval1 = inside, interval2 = inside)),
  sar_2sls = squares(two_stage, two_stage$var),
  sar_2sls_robust = with(list(fit = stsls(f, section, w, robust = TRUE, HC = "HC1")), squares(fit, fit$var)),
  sem_gmm = list(estimates = by_name(c(gm$coefficients, lambda = unname(gm$lambda)))),
  panel_sem = likelihood(errorsarlm(both, long, stacked(M, periods), zero.policy = TRUE, control = tight)),
  panel_sarar = likelihood(sacsarlm(both, long, stacked(W, periods), interval1 = inside, interval2 = inside)),
  dynamic = likelihood(lagsarlm(
    y ~ tau + eta + x1 + x2 + factor(site), later, stacked(W, periods - 1), control = tight
  ))
)

moran <- lm.morantest(ols, w, alternative = "two.sided")
multipliers <- sapply(lm.LMtests(ols, w, test = "all"), \(test) unname(test$statistic))
names(multipliers) <- c("LM error", "LM lag", "robust LM error", "robust LM lag", "LM SARMA")
within <- plm(f, long, index = c("site", "time"))
effects <- impacts(sdm, listw = w)

jsonlite::write_json(list(
  versions = sapply(c("spatialreg", "spdep", "plm", "sandwich"), \(p) format(packageVersion(p)), simplify = FALSE),
  near = unclass(near), rook = lapply(rook, I), y = t(y), x1 = t(x1), x2 = t(x2),
  fits = fits,
  sdm_impacts = effects[c("direct", "indirect", "total")],
  tests = c(as.list(multipliers), Moran = c(unname(moran$statistic))^2),
  moran_i = unname(moran$estimate[1]),
  within = c(squares(within, vcov(within)), cd = unname(pcdtest(within)$statistic))
), "spatialreg.json", auto_unbox = TRUE, digits = I(11))
