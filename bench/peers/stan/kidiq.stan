data {
  int N;
  matrix[N, 1] design;
  vector[N] kid_score;
}
parameters {
  vector[2] beta;
  real<lower=0> sigma;
}
model {
  sigma ~ cauchy(0, 2.5);
  kid_score ~ normal_id_glm(design, beta[1], beta[2:2], sigma);
}
