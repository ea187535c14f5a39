#include <stdlib.h>

struct gain { float scale; int steps; };

void smooth(double *values, int n) {
    for (int i = 1; i < n; i++)
        if (values[i] > values[i - 1]) values[i] -= 0.25 * (values[i] - values[i - 1]);
}

float amplify(struct gain gain, float x) {
    switch (gain.steps) {
    case 0: return x;
    case 1: return x * gain.scale;
    default: return x * gain.scale * gain.scale;
    }
}

long double halve(long double x) {
    if (x == 3) abort();
    return x < 0 ? 0 : x / 2;
}
