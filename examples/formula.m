# A formula in Octave 7 or later, with the loop that lets queuecheck call it.
# queuecheck hunt --solver-command "octave -q formula.m" --classes 1 --servers 1-4
1;

# Yours goes here. This one scales Erlang C's mean wait by the variability of the service, which
# is exact for one server or for exponential service, and else an approximation (Lee and Longton).
function values = formula(scenario)
  jobs = scenario.classes(1);
  servers = scenario.server.count;
  moments = jobs.service_moments;
  offered = jobs.mean_rate * moments(1);
  blocking = 1 / sum(cumprod([1, (servers:-1:1) / offered]));
  waiting = blocking / (1 - offered / servers * (1 - blocking));
  values.("jobs.wait.mean") = waiting * moments(2) / (2 * moments(1)) / (servers - offered);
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
