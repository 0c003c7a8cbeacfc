// For each pixel, the number of steps after which z = z * z + c leaves the circle of radius 2.
// cupel: size width = 4096, height = 4096
// cupel: assume width <= 32768 and height <= 32768
// cupel: arg max_steps = 256
// cupel: out steps[height * width]
// cupel: block 16, 16
// cupel: grid ceil(width / block_size_x), ceil(height / block_size_y)
__global__ void mandelbrot(int* steps, int width, int height, int max_steps) {
    int px = blockIdx.x * blockDim.x + threadIdx.x;
    int py = blockIdx.y * blockDim.y + threadIdx.y;
    if (px >= width || py >= height) return;

    float cx = -2.0f + 3.0f * px / width;
    float cy = -1.5f + 3.0f * py / height;
    float x = 0.0f, y = 0.0f;
    int step = 0;
    while (x * x + y * y <= 4.0f && step < max_steps) {
        float next_x = x * x - y * y + cx;
        y = 2.0f * x * y + cy;
        x = next_x;
        step++;
    }
    steps[py * width + px] = step;
}
