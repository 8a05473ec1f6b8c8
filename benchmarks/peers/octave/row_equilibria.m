% logistic_sir from tau = 0 to `limit`: equilibria with stability, and each Hopf point with l1.
function found = row_equilibria(limit, count)
  [funcs, steady] = sir_problem();
  clock = tic;
  branch = steady_branch(funcs, steady, [0.1, 0], 2, limit / (count - 1.5), limit);
  branch = br_contn(funcs, branch, 2 * count);
  [unstable, ~, ~, points] = GetStability(branch, 'funcs', funcs);
  [hopfs, l1] = deal([]);
  for k = find(diff(unstable(:)'))
    hopf = nmfm_hopf(funcs, hopf_near(funcs, points(k + 1), 2));
    hopfs(end + 1) = hopf.parameter(2);
    l1(end + 1) = hopf.nmfm.L1;
  end
  found = struct('seconds', toc(clock), 'tau', parameter_of(points, 2), 'unstable', unstable, ...
    'hopfs', hopfs, 'l1', l1);
end
