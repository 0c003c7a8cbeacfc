// Transposes a row-major matrix of `height` rows and `width` columns.
// cupel: size width = 8192, height = 8192
// cupel: assume width <= 32768 and height <= 32768
// cupel: in input[height * width]
// cupel: out output[width * height]
// cupel: block 16, 16
// cupel: grid ceil(width / block_size_x), ceil(height / block_size_y)
__global__ void transpose(const float* input, float* output, int width, int height) {
    int x = blockIdx.x * blockDim.x + threadIdx.x;
    int y = blockIdx.y * blockDim.y + threadIdx.y;
    if (x < width && y < height) {
        output[x * height + y] = input[y * width + x];
    }
}
