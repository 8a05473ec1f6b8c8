% About `count` cycles of logistic_sir with multipliers, from the known Hopf point to tau = `limit`.
function found = row_cycles(limit, count)
  [funcs, steady] = sir_problem();
  start = sir_hopf(funcs, steady);
  clock = tic;
  step = 6.6 / count;  % The stretch to tau = 12 is about this long in DDE-BifTool's norm.
  branch = SetupPsol(funcs, start, 1, 'intervals', 40, 'degree', 4, 'radius', step, ...
    'hopfcorrection', false, 'max_step', [0, step], 'max_bound', [2, limit], 'plot', 0, ...
    'adapt_mesh_after_correct', 0);  % An even mesh is accurate enough here, and faster.
  branch = br_contn(funcs, branch, 3 * count);
  [~, dominant] = GetStability(branch, 'funcs', funcs, 'exclude_trivial', true);
  seconds = toc(clock);
  last = branch.point(end);
  I = dde_coll_eva(last.profile, last.mesh, linspace(0, 1, 20001), last.degree)(2, :);
  found = struct('seconds', seconds, 'points', numel(branch.point), ...
    'last', [last.parameter(2), last.period, min(I), max(I), abs(dominant(end))]);
end
