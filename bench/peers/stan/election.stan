data {
  int N, S;
  array[N] int state, y;
  matrix[N, 2] design;
}
parameters {
  real mu, logTau, bFemale, bBlack;
  vector[S] alpha;
}
model {
  mu ~ normal(0, 100);
  logTau ~ normal(0, 10);
  bFemale ~ normal(0, 100);
  bBlack ~ normal(0, 100);
  alpha ~ normal(mu, exp(logTau));
  y ~ bernoulli_logit_glm(design, alpha[state], [bFemale, bBlack]');
}
