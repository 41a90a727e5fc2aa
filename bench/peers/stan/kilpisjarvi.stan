data {
  int N;
  matrix[N, 1] design;
  vector[N] y;
  real pmualpha, psalpha, pmubeta, psbeta;
}
parameters {
  real alpha, beta;
  real<lower=0> sigma;
}
model {
  alpha ~ normal(pmualpha, psalpha);
  beta ~ normal(pmubeta, psbeta);
  y ~ normal_id_glm(design, alpha, [beta]', sigma);
}
