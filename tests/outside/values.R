# Prints a line of values for each label. remake.py writes the data and runs this.
suppressWarnings(suppressMessages({
  library(vars); library(systemfit); library(urca); library(strucchange); library(lmtest)
}))
show <- function(label, ...) cat(label, ":", format(c(...), digits = 13), "\n")
read <- function(name) read.csv(paste0(name, ".csv"))
growth <- read("growth")
y <- growth[c("realgdp", "realcons", "realinv")]

# Residual tests of VARs and of a VECM.
serial <- function(fit, type, lags) {
  serial.test(fit, lags.pt = lags, lags.bg = lags, type = type)$serial$statistic
}
fits <- list(var2 = VAR(y, 2), varx = VAR(y, 1, "both", exogen = growth["dtbill"]))
for (name in names(fits)) {
  fit <- fits[[name]]
  for (type in c("BG", "ES")) show(paste(name, type), serial(fit, type, 1), serial(fit, type, 4))
  show(paste(name, "portmanteau"), serial(fit, "PT.asymptotic", 12), serial(fit, "PT.adjusted", 12))
  show(paste(name, "normality"), normality.test(fit)$jb.mul$JB$statistic)
  show(paste(name, "ARCH"), arch.test(fit, lags.multi = 2)$arch.mul$statistic)
}
kept <- rbind(c(0, 1, 1, 1), c(1, 1, 0, 1), c(0, 1, 0, 1))
show("subset BG", serial(restrict(VAR(y, 1), "manual", resmat = kept), "BG", 2))
vecm <- vec2var(ca.jo(read("rates"), K = 4, season = 4, spec = "transitory"), r = 1)
show("vecm portmanteau", serial(vecm, "PT.adjusted", 12))

# Stability and form of the VAR(2). Its first row is row 2 of the data, counted from zero.
lagged <- embed(as.matrix(y), 3)
now <- lagged[, 1:3]; x <- cbind(1, lagged[, -(1:3)]); nobs <- nrow(now)
base <- lm(now ~ x - 1)
added <- function(z, test = "Wilks") anova(lm(now ~ x + z - 1), base, test = test)[2, ]
late <- function(row) x * (seq_len(nobs) > row)
f <- scale(fitted(base))
for (z in list(late(98), diag(nobs)[, 193:nobs], f^2, cbind(f^2, f^3))) {
  show("var2 Wilks", unlist(added(z)[c("approx F", "Pr(>F)")]))
}
dates <- 30:(nobs - 30)
show("var2 sup-lm", nobs * max(sapply(dates, function(t) added(late(t), "Pillai")$Pillai)))
spread <- function(u) nrow(u) * log(det(crossprod(u) / nrow(u)))
u <- resid(base)
show("var2 variance break", max(sapply(dates, function(t) {
  spread(u) - spread(u[1:t, ]) - spread(u[-(1:t), ])
})))
consumption <- realcons ~ realdpi + dtbill
for (test in list(resettest(consumption, 2:3, data = growth),
                  sctest(consumption, type = "Chow", point = 90, data = growth))) {
  show(test$method, test$statistic, test$p.value)
}

# Cointegrating rank.
levels <- read("levels")
for (terms in c("const", "none", "trend")) {
  rank <- function(type) rev(ca.jo(levels, type, terms, K = 3)@teststat)
  show(paste("rank", terms), rank("trace"), rank("eigen")[1:2])
}
show("rank with seasons", rev(ca.jo(levels, "trace", "const", K = 3, season = 4)@teststat))

# Systems.
system <- function(label, ..., errors = TRUE) {
  fit <- systemfit(..., methodResidCov = "noDfCor", tol = 1e-12)
  show(label, coef(fit), if (errors) sqrt(diag(vcov(fit))))
}
five <- read("five")
wide <- do.call(cbind, split(five, factor(five$firm, unique(five$firm), paste0("f", 1:5))))
firms <- lapply(1:5, function(i) as.formula(gsub("#", i, "f#.invest ~ f#.value + f#.capital")))
bound <- rbind(c(0, 1, 0, 0, -1, 0, 0, 0, 0), c(0, 0, 0, 0, 0, 1, 0, 0, 1))
for (steps in c(0, 1, 500)) {
  sur <- function(label, equations, ...) {
    system(paste(label, steps), equations, if (steps) "SUR" else "OLS", data = wide,
           maxiter = max(steps, 1), errors = steps > 0, ...)
  }
  sur("SUR, steps", firms)
  sur("constrained SUR, steps", firms[1:3], restrict.matrix = bound, restrict.rhs = c(0, 0.5))
}
klein <- read("klein")
klein <- cbind(klein[-1, ], setNames(klein[-nrow(klein), c("p", "k", "x")], c("p1", "k1", "x1")))
for (method in c("2SLS", "3SLS")) {
  system(paste("Klein", method), list(c ~ p + p1 + w, i ~ p + p1 + k1, wp ~ x + x1 + a), method,
         inst = ~ p1 + k1 + x1 + a + t + wg + g, data = klein)
}

# Panels.
suppressMessages(library(plm))
panel <- function(data) pdata.frame(data, c("firm", "year"))
investment <- invest ~ value + capital
across <- function(tests, data, ...) {
  sapply(tests, function(test) pcdtest(investment, panel(data), test = test, ...)$statistic)
}
ragged <- read("ragged")
show("eleven firms", across(c("cd", "lm"), read("eleven")))
show("ragged, pairwise", across(c("cd", "lm", "sclm"), ragged))
show("ragged, within", across(c("cd", "lm", "sclm"), ragged, model = "within"))
wooldridge <- function(formula, data) pwfdtest(formula, panel(data), h0 = "fe")$statistic
for (formula in list(investment, invest ~ value + capital + factor(year))) {
  show("Wooldridge", wooldridge(formula, five), wooldridge(formula, ragged))
}
steel <- five$firm == "US Steel"
five$invest[steel & five$year %in% c(1940, 1952)] <- c(261.6, 645.2)
five$capital[steel & five$year == 1946] <- 232.6
show("Wooldridge, Greene's data", wooldridge(investment, five))
