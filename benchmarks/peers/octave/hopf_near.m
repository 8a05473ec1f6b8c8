% The Hopf point next to an equilibrium, solved for in the parameter `free`.
function hopf = hopf_near(funcs, point, free, varargin)
  guess = p_tohopf(funcs, point, varargin{:});
  [hopf, success] = p_correc(funcs, guess, free, [], df_mthod('hopf').point);
  assert(success > 0);
end
