% The first Hopf point of logistic_sir, as a branch of one point to start from.
function branch = sir_hopf(funcs, steady)
  branch = df_brnch(funcs, 2, 'hopf');
  branch.point = hopf_near(funcs, dde_stst_create('x', steady, 'parameter', [0.1, 11.4]), 2);
end
