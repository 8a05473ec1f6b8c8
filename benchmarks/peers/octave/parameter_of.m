% One parameter's values at some points.
function values = parameter_of(points, index)
  values = arrayfun(@(point) point.parameter(index), points);
end
