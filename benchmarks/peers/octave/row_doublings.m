% mackey_glass from the equilibrium at tau = `low` to the second doubling of its cycle.
function found = row_doublings(low, high)
  funcs = set_funcs('sys_rhs', @(x, p) 2 * x(1, 2, :) ./ (1 + x(1, 2, :) .^ 10) - x(1, 1, :), ...
    'sys_tau', @() 1, 'sys_deri', @slopes, 'x_vectorized', true);
  clock = tic;
  steady = br_contn(funcs, steady_branch(funcs, 1, low, 1, 0.05, high), 3);
  [unstable, ~, ~, points] = GetStability(steady, 'funcs', funcs);
  steady.point = hopf_near(funcs, points(find(unstable, 1)), 1);
  first = SetupPsol(funcs, steady, 1, 'intervals', 20, 'degree', 4, 'radius', 0.05, ...
    'hopfcorrection', false, 'max_step', [1, 0.1], 'plot', 0);
  first = to_flip(funcs, first);
  second = to_flip(funcs, DoublePsol(funcs, first, numel(first.point), 'radius', 0.02));
  flips = [first.point(end), second.point(end)];
  found = struct('seconds', toc(clock), 'hopf', steady.point.parameter, ...
    'flips', parameter_of(flips, 1), 'periods', [flips.period], ...
    'points', numel(points) + numel(first.point) + numel(second.point));
end

% Continue no further than the first flip, and end the branch on it by the secant method.
function branch = to_flip(funcs, branch)
  gaps = [NaN, gap(funcs, branch, branch.point(end))];
  while gaps(2) > 0
    [branch, added] = br_contn(funcs, branch, 1);
    assert(added > 0 && numel(branch.point) < 100);
    gaps = [gaps(2), gap(funcs, branch, branch.point(end))];
  end
  [before, after] = deal(branch.point(end - 1), branch.point(end));
  after = p_correc(funcs, after, [], [], branch.method.point, 3);  % This adapts the mesh.
  before = p_remesh(before, after.degree, after.mesh);
  while abs(gaps(2)) > 1e-6
    guess = p_axpy(gaps(2) / diff(gaps), p_axpy(-1, after, before), after);
    [before, after] = deal(after, p_correc(funcs, guess, [], [], branch.method.point, 1));
    gaps = [gaps(2), gap(funcs, branch, after)];
  end
  branch.point(end) = after;
end

function value = gap(funcs, branch, point)
  value = 1 + min(real(p_stabil(funcs, point, branch.method.stability).mu));
end

% By the state at the lags nx; the delay, which is the only parameter, is not in the rates.
function J = slopes(x, p, nx, np, v)
  y = x(1, 2, :);
  z = y .^ 10;
  if ~isempty(np) || isequal(nx, 0) || (numel(nx) == 2 && ~all(nx))
    J = zeros(size(y)) - isempty(np) * isscalar(nx);
  elseif isscalar(nx)
    J = 2 * (1 - 9 * z) ./ (1 + z) .^ 2;
  else
    J = 20 * y .^ 9 .* (9 * z - 11) ./ (1 + z) .^ 3 * v;
  end
end
