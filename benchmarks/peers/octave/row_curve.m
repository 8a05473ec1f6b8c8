% About `count` points of logistic_sir's Hopf curve, both ways from the known point to two betas.
function found = row_curve(low, high, count)
  [funcs, steady] = sir_problem();
  start = sir_hopf(funcs, steady);
  clock = tic;
  step = 19.7 / (count - 2);  % The stretch is about this long in DDE-BifTool's norm.
  branch = SetupHopf(funcs, start, 1, 'contpar', [1, 2], 'dir', 1, 'step', step, 'plot', 0, ...
    'max_step', [0, step], 'min_bound', [1, low], 'max_bound', [1, high], 'includehopf', true);
  branch.method.point.preprocess = '';  % A phase condition instead saves a Jacobian at each point.
  branch = br_contn(funcs, br_rvers(br_contn(funcs, branch, 2 * count)), 2 * count);
  found = struct('seconds', toc(clock), 'beta', parameter_of(branch.point, 1), ...
    'tau', parameter_of(branch.point, 2));
end
