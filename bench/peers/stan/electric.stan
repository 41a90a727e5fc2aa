data {
  int N, P, G;
  array[N] int pair, grade;
  array[P] int gradeOfPair;
  vector[N] treatment, y;
}
parameters {
  vector[G] mu, logSigma, b;
  vector[P] z;
}
transformed parameters {
  vector[P] a = (100 * mu)[gradeOfPair] + z;
}
model {
  mu ~ std_normal();
  logSigma ~ std_normal();
  b ~ normal(0, 100);
  z ~ std_normal();
  y ~ normal(a[pair] + b[grade] .* treatment, exp(logSigma)[grade]);
}
