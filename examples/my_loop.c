/* The skeleton from `costas new my_loop.c`, with its five steps written: the lab's worked answer.
   Run it with `costas demo --loop examples/my_loop.c`. */

#include <math.h>

#define PI 3.14159265f
#define TAPS 33                /* the Hilbert filter's length: any odd number */
#define DELAY ((TAPS - 1) / 2) /* its delay, in samples */

enum { AM, BPSK, QPSK };

static float h[TAPS];
static float past[TAPS];       /* past[n] is the input of n samples ago */
static float nominal, phase;   /* the VCO */
static float alpha, beta;      /* the gains */
static float q, integrator;
static int detector;

/* Runs once. rate, carrier and bandwidth are in Hz; mode is AM, BPSK or QPSK. */
void init(float rate, float carrier, float bandwidth, float damping, float amplitude, int mode)
{
    detector = mode;

    /* Step 1a: the Hilbert filter's taps, under a Hamming window. */
    for (int n = 0; n < TAPS; n++) {
        int k = n - DELAY;
        if (k % 2 != 0)
            h[n] = 2 / (PI * k) * (0.54f - 0.46f * cosf(2 * PI * n / (TAPS - 1)));
    }

    /* Step 2a: how far the nominal carrier turns in one sample, in radians. */
    nominal = 2 * PI * carrier / rate;

    /* Step 4: the gains. */
    float k1 = mode == AM ? amplitude * amplitude / 2 : mode == BPSK ? amplitude : sqrtf(2) * amplitude;
    float theta = 2 * bandwidth / rate / (damping + 1 / (4 * damping));
    alpha = 2 * damping * theta / k1;
    beta = theta * theta / k1;
}

/* Runs for every input sample x, as an interrupt routine would. */
void step(float x, float *c1, float *c2, float *phi)
{
    for (int n = TAPS - 1; n > 0; n--)
        past[n] = past[n - 1];
    past[0] = x;

    /* Step 1b: the analytic signal z = real + j imag. */
    float real = past[DELAY];
    float imag = 0;
    for (int n = 0; n < TAPS; n++)
        imag += h[n] * past[n];

    /* The multiplier: c1 + j c2 = z exp(-j phase). */
    *phi = phase;
    *c1 = real * cosf(phase) + imag * sinf(phase);
    *c2 = imag * cosf(phase) - real * sinf(phase);

    /* Step 3: the phase detector. */
    if (detector == AM)
        q = *c1 * *c2;
    else if (detector == BPSK)
        q = copysignf(1, *c1) * *c2;
    else
        q = copysignf(1, *c1) * *c2 - copysignf(1, *c2) * *c1;

    /* Step 5: the loop filter. */
    integrator += beta * q;
    float drive = alpha * q + integrator;

    /* Step 2b: the VCO. */
    phase = fmodf(phase + nominal + drive, 2 * PI);
}
