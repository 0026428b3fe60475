% Prints what each function of the exported model gives.
model = exported();
show = @(title, values) printf('%s%s\n', title, sprintf(' %.17g', values));

show('name', double(model.name));
show('initial', model.initial_states());
times = [];
t = model.next_switch_time(0, 1000);
while isfinite(t)
    times(end + 1) = t;
    t = model.next_switch_time(t, 1000);
end
show('times', times);

for point = reshape(sscanf(fileread('points.txt'), '%f'), 1 + numel(model.state_names), [])
    if ~isempty(point)
        show('rates', model.rates(point(1), point(2:end)));
        show('variables', model.variables(point(1), point(2:end)));
        show('jacobian', model.jacobian(point(1), point(2:end)).');
    end
end
