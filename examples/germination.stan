// Trays of seeds from several lots are kept at different temperatures. The lots' effects are written centered, the way
// one thinks of them, and Effigy chooses the form to sample. The data are made up.
//   effigy sample examples/germination.stan --data examples/germination.json
data {
  int<lower=0> N;
  int<lower=1> L;
  array[N] int<lower=1, upper=L> lot;
  vector[N] celsius;
  array[N] int<lower=0> sown;
  array[N] int<lower=0, upper=sown> sprouted;
}
transformed data {
  vector[N] warmth = (celsius - 18) / 5;
}
parameters {
  real mu;
  real<lower=0> tau;
  real slope;
  vector[L] quality;
}
model {
  mu ~ normal(0, 2);
  tau ~ normal(0, 1);
  slope ~ normal(0, 1);
  for (l in 1:L) quality[l] ~ normal(mu, tau);
  sprouted ~ binomial_logit(sown, quality[lot] + slope * warmth);
}
generated quantities {
  // Of 20 seeds from a new lot, at 18 degrees.
  int next_tray = binomial_rng(20, inv_logit(normal_rng(mu, tau)));
  // For leave-one-out cross-validation, in --report and effigy compare.
  vector[N] log_lik;
  for (n in 1:N) log_lik[n] = binomial_logit_lpmf(sprouted[n] | sown[n], quality[lot[n]] + slope * warmth[n]);
}
