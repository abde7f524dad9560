/* liquid-dsp's 33-tap Hilbert filter and PLL as a Costas loop: liquid IN.f32 OUT.f32. Prints seconds. */
#include <complex.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <liquid/liquid.h>

static double now(void) {
    struct timespec t;
    clock_gettime(CLOCK_MONOTONIC, &t);
    return t.tv_sec + 1e-9 * t.tv_nsec;
}

int main(int argc, char **argv) {
    FILE *in = argc == 3 ? fopen(argv[1], "rb") : NULL, *out = in ? fopen(argv[2], "wb") : NULL;
    if (!out) return 1;
    fseek(in, 0, SEEK_END);
    size_t count = ftell(in) / sizeof(float);
    rewind(in);
    float *x = malloc(count * sizeof(float));
    if (fread(x, sizeof(float), count, in) != count) return 1;

    firhilbf hilbert = firhilbf_create(8, 60.0f);
    nco_crcf vco = nco_crcf_create(LIQUID_NCO);
    nco_crcf_set_frequency(vco, M_PI / 2);
    nco_crcf_pll_set_bandwidth(vco, 0.005f);
    double began = now();
    for (size_t n = 0; n < count; n++) {
        float complex z, y;
        firhilbf_r2c_execute(hilbert, x[n], &z);
        nco_crcf_mix_down(vco, z, &y);
        nco_crcf_pll_step(vco, crealf(y) > 0 ? cimagf(y) : -cimagf(y));
        nco_crcf_step(vco);
        x[n] = crealf(y);
    }
    printf("%.6f\n", now() - began);
    return fwrite(x, sizeof(float), count, out) != count || fclose(out);
}
