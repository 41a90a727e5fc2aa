data {
  int N, D;
  matrix[N, D] x;
  array[N] int y;
}
parameters {
  real logTau0;
  vector[D] u, z;
}
transformed parameters {
  vector[D] logTau = logTau0 + u;
  vector[D] beta = exp(logTau) .* z;
}
model {
  logTau0 ~ normal(0, 10);
  u ~ std_normal();
  z ~ std_normal();
  y ~ bernoulli_logit_glm(x, 0.0, beta);
}
