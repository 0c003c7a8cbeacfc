// One step of position Verlet integration for particles in three dimensions, stored as x, y, z for each.
// cupel: size n = 16777216
// cupel: assume n <= 2 ** 28
// cupel: arg dt = 0.01
// cupel: in force[3 * n], mass[n] range(0.5, 2)
// cupel: inout position[3 * n], previous[3 * n]
// cupel: block 256
// cupel: grid ceil(n / block_size_x)
__global__ void verlet(float* position, float* previous, const float* force, const float* mass, float dt, int n) {
    int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i >= n) return;

    for (int d = 0; d < 3; d++) {
        float current = position[3 * i + d];
        float acceleration = force[3 * i + d] / mass[i];
        position[3 * i + d] = 2.0f * current - previous[3 * i + d] + acceleration * dt * dt;
        previous[3 * i + d] = current;
    }
}
