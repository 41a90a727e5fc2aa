data {
  int N, K;
  matrix[N, K - 1] design;
  vector[N] Y;
}
parameters {
  vector[K - 1] b;
  real Intercept;
  real<lower=0> sigma;
}
model {
  b ~ std_normal();
  Intercept ~ student_t(3, 8, 10);
  sigma ~ student_t(3, 0, 10);
  Y ~ normal_id_glm(design, Intercept, b, sigma);
}
