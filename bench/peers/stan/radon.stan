data {
  int N, J;
  array[N] int county;
  vector[J] logUranium;
  matrix[N, 1] design;
  vector[N] logRadon;
}
parameters {
  real mu, a, b;
  vector[J] m;
}
model {
  mu ~ std_normal();
  a ~ std_normal();
  b ~ std_normal();
  m ~ normal(mu + a * logUranium, 1);
  logRadon ~ normal_id_glm(design, m[county], [b]', 1.0);
}
