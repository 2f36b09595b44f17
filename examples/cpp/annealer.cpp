// Simulated annealing for the permutation flow shop. It knows nothing of Shopbench.
// Usage: annealer INSTANCE OUTPUT SEED EVALUATIONS TEMPERATURE MOVE
#include <algorithm>
#include <cmath>
#include <fstream>
#include <numeric>
#include <random>
#include <string>
#include <vector>

using Order = std::vector<int>;

long makespan(const std::vector<std::vector<long>>& times, const Order& order) {
    std::vector<long> ends(times[0].size());
    for (int job : order) {
        long ready = 0;
        for (size_t machine = 0; machine < ends.size(); ++machine)
            ready = ends[machine] = std::max(ready, ends[machine]) + times[job][machine];
    }
    return ends.back();
}

int main(int count, char** arguments) {
    if (count != 7) return 2;
    std::ifstream input(arguments[1]);
    int jobs, machines;
    if (!(input >> jobs >> machines)) return 2;
    std::vector<std::vector<long>> times(jobs, std::vector<long>(machines));
    for (auto& row : times)
        for (long& time : row) input >> time;
    std::mt19937 draw(std::stoul(arguments[3]));
    const long evaluations = std::stol(arguments[4]);
    const double temperature = std::stod(arguments[5]);
    const bool swaps = std::string(arguments[6]) == "swap";

    Order current(jobs);
    std::iota(current.begin(), current.end(), 0);
    Order best = current;
    long cost = makespan(times, current), least = cost;
    for (long spent = 1; spent < evaluations; ++spent) {
        Order trial = current;
        const int one = draw() % jobs, other = draw() % jobs;
        if (swaps) {
            std::swap(trial[one], trial[other]);
        } else {
            trial.erase(trial.begin() + one);
            trial.insert(trial.begin() + other, current[one]);
        }
        const long tried = makespan(times, trial);
        if (draw() / 4294967296.0 < std::exp((cost - tried) / temperature)) current = trial, cost = tried;
        if (cost < least) best = current, least = cost;
    }

    std::ofstream output(arguments[2]);
    for (int position = 0; position < jobs; ++position) output << (position ? ", " : "[") << best[position];
    output << "]\n";
}
