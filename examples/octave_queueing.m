# The single stations of Octave's package `queueing`, for queuecheck to call.
# queuecheck hunt --solver-command "octave -q octave_queueing.m qsmg1" --classes 1
pkg load queueing

function values = formula(scenario)
  jobs = scenario.classes(1);
  rate = jobs.mean_rate;
  moments = jobs.service_moments;
  servers = scenario.server.count;
  switch argv(){1}
    case "qsmm1"
      [busy, sojourn, number, flow, empty] = qsmm1(rate, 1 / moments(1));
    case "qsmmm"
      [busy, sojourn, number, flow, empty] = qsmmm(rate, 1 / moments(1), servers);
    case "qsmminf"
      [busy, sojourn, number, flow, empty] = qsmminf(rate, 1 / moments(1));
    case "qsmm1k"
      [busy, sojourn, number, flow, empty, values.("jobs.loss")] = ...
        qsmm1k(rate, 1 / moments(1), jobs.capacity);
    case "qsmmmk"
      [busy, sojourn, number, flow, empty, values.("jobs.loss")] = ...
        qsmmmk(rate, 1 / moments(1), servers, jobs.capacity);
    case "qsmg1"
      [busy, sojourn, number, flow, empty] = qsmg1(rate, moments(1), moments(2));
    case "qsmh1"  # its `empty` is that of qsmg1
      [busy, sojourn, number, flow] = qsmh1(rate, jobs.service.rates', jobs.service.probs');
  end
  values.("jobs.utilization") = busy;
  values.("jobs.sojourn.mean") = sojourn;
  values.("jobs.number.mean") = number;
  values.("jobs.throughput") = flow;
  if exist("empty", "var")
    values.("system.empty") = empty;
  end
end

# `fgetl` would wait for the next line, and `jsonencode` would round small numbers to 0.
while ischar(line = fscanf(stdin, " %[^\n]", "C")) && !isempty(line)
  try
    values = formula(jsondecode(line));
    pairs = [fieldnames(values), struct2cell(values)]';
    printf("{%s}\n", strrep(sprintf('"%s": %.17g, ', pairs{:})(1:end - 2), "Inf", '"Inf"'));
  catch problem
    place = sprintf("%s, line %d", problem.stack(1).name, problem.stack(1).line);
    disp(jsonencode(struct("error", [problem.message " (" place ")"])));
  end
  fflush(stdout);
end
