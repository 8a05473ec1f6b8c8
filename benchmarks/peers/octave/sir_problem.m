% logistic_sir for DDE-BifTool, vectorised, with exact derivatives. The parameters are [beta, tau].
function [funcs, steady] = sir_problem()
  funcs = set_funcs('sys_rhs', @rates, 'sys_tau', @() 2, 'sys_deri', @slopes, ...
    'sys_mfderi', @form, 'x_vectorized', true);
  steady = [9.5; 12.8];
end

function f = rates(x, p)
  S = x(1, 1, :);
  f = [S .* (10.78 - S) - p(1) * x(1, 2, :) .* x(2, 2, :); (p(1) * S - 0.95) .* x(2, 1, :)];
end

% By the states at the lags nx and the parameter np; second derivatives by states are applied to v.
function J = slopes(x, p, nx, np, v)
  o = zeros(1, 1, size(x, 3));
  b = p(1);
  if isempty(nx)
    J = (np == 1) * [-x(1, 2, :) .* x(2, 2, :); x(1, 1, :) .* x(2, 1, :)];
  elseif numel(nx) == 2
    if nx(1) ~= nx(2)
      J = [o, o; o, o];
    elseif nx(1) == 0
      J = [-2 * v(1), 0; b * v(2), b * v(1)];
    else
      J = [-b * v(2), -b * v(1); 0, 0];
    end
  elseif ~isempty(np)
    if nx == 0
      J = (np == 1) * [o, o; x(2, 1, :), x(1, 1, :)];
    else
      J = (np == 1) * [-x(2, 2, :), -x(1, 2, :); o, o];
    end
  elseif nx == 0
    J = [10.78 - 2 * x(1, 1, :), o; b * x(2, 1, :), b * x(1, 1, :) - 0.95];
  else
    J = [-b * x(2, 2, :), -b * x(1, 2, :); o, o];
  end
end

% The multilinear forms of the normal form. The model is quadratic, so the third is zero.
function y = form(x, p, u, v, w)
  y = [0; 0];
  if nargin == 4
    [u, v] = deal(reshape(u, [], 2), reshape(v, [], 2));  % A column for each lag.
    mixed = p(1) * (u(1, :) .* v(2, :) + u(2, :) .* v(1, :));
    y = [-2 * u(1) * v(1) - mixed(2); mixed(1)];
  end
end
