% The start of a branch of equilibria in the parameter `free`, in even steps up to `limit`.
function branch = steady_branch(funcs, x, par, free, step, limit)
  branch = SetupStst(funcs, 'x', x, 'parameter', par, 'contpar', free, 'step', step, ...
    'max_step', [free, step], 'max_bound', [free, limit], 'plot', 0);
  % Only the rightmost roots matter. The default, all right of -1, is far slower at long delays.
  branch.method.stability.minimal_real_part = 0;
end
