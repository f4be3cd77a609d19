# Records what plm and spdep find in a small simulated panel: Rscript cross_section.R
suppressMessages({library(plm); library(spdep)})
set.seed(1)
n <- 12
periods <- 8
panel <- expand.grid(site = 1:n, time = 1:periods)
panel$x <- round(rnorm(n * periods), 2)
panel$y <- round(panel$x + 0.4 * rnorm(periods)[panel$time] + rexp(n * periods), 2)
write.csv(panel, "cross_section_panel.csv", row.names = FALSE)

neighbours <- cell2nb(3, 4)
links <- nb2mat(neighbours, style = "B")
dimnames(links) <- NULL
cd <- function(formula, ...) {
  test <- pcdtest(formula, data = panel, index = c("site", "time"), ...)
  c(test$statistic, test$p.value)
}
moran <- function(randomisation) {
  last <- panel$y[panel$time == periods]
  test <- moran.test(last, nb2listw(neighbours), randomisation, alternative = "two.sided")
  c(test$statistic, test$p.value)
}
found <- rbind(
  plain = cd(y ~ 1), regression = cd(y ~ x), lagged = cd(y ~ x + lag(y)), local = cd(y ~ x, w = links),
  permutation = moran(TRUE), analytic = moran(FALSE)
)
colnames(found) <- c("z", "p_value")
write.csv(found, "cross_section_tests.csv")
