data {
  int K, T;
  matrix[T - K, K] design;
  vector[T] y;
}
transformed data {
  vector[T - K] response = y[K + 1:T];
}
parameters {
  real alpha;
  vector[K] beta;
  real<lower=0> sigma;
}
model {
  alpha ~ normal(0, 10);
  beta ~ normal(0, 10);
  sigma ~ cauchy(0, 2.5);
  response ~ normal_id_glm(design, alpha, beta, sigma);
}
