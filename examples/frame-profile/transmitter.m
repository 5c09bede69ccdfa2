function transmitter(payload_file, waveform_file)
  % Send a file as one frame of lamp.toml. Writes one sample a line, at 25 MS/s.
  file = fopen(payload_file, 'r');
  octets = fread(file, Inf, 'uint8')';
  fclose(file);
  assert(numel(octets) < 4096, 'The length field holds at most 4095 octets.');

  lit = setdiff(4:56, 32);
  pilots = [10 24 38 52];
  loaded = setdiff(lit, pilots);

  % Preamble: eight signed copies of a Zadoff-Chu part, 3 dB above the data.
  n = 0:12;
  part = real(ifft([0, exp(-1i * pi * 5 * n .* (n + 1) / 13)], 32));
  part = sqrt(2) * part / sqrt(mean(part .^ 2));
  preamble = kron([1 1 -1 1 1 -1 -1 -1], part);

  % Training: one BPSK symbol and its negative.
  known = 1 - 2 * lfsr([6 5], ones(1, 6), 52)';
  training = ofdm([known, -known], lit, 32);

  % Header: version, MCS, short prefix, length, sequence, lamp ID, reserved, CRC-8.
  fields = [msb(1, 2), msb(2, 3), 0, msb(numel(octets), 12), msb(0, 4), msb(0x5A, 8), 0, 0];
  fields = [fields, crc(fields, 8, 0x07, 0xFF, 0x55)];
  copies = fields(mod(0:103, 40) + 1);
  header = ofdm(reshape(1 - 2 * copies, 52, 2), lit, 32);

  % Data: CRC-32, padding, scrambler, LDPC, 16-QAM, pilots.
  bits = reshape(mod(floor(octets(:)' ./ 2 .^ (0:7)'), 2), 1, []);
  bits = [bits, crc(bits, 32, 0x04C11DB7, 0xFFFFFFFF, 0xFFFFFFFF)];
  bits = pad(bits, 144);
  bits = xor(bits, lfsr([15 14], [1 0 0 1 0 1 0 1 0 0 0 0 0 0 0], numel(bits)));
  coded = ldpc(reshape(bits, 144, []));
  b = reshape(pad(coded(:)', 4 * 48), 4, []);
  level = (1 - 2 * b([1 3], :)) .* (3 - 2 * b([2 4], :));
  points = reshape(level(1, :) + 1i * level(2, :), 48, []) / sqrt(10);
  polarity = [1 1 -1](mod(0:columns(points) - 1, 3) + 1);
  data = ofdm([points; [1; 1; -1; 1] * polarity], [loaded, pilots], 16);

  light = max(1 + 0.3 * [preamble, training, header, data], 0);
  file = fopen(waveform_file, 'w');
  fprintf(file, '%.9f\n', light);
  fclose(file);
end

function x = ofdm(points, carriers, prefix)
  % One real symbol of unit power, with its cyclic prefix, for each column of points.
  X = zeros(128, columns(points));
  X(carriers + 1, :) = points;
  X(129 - carriers, :) = conj(points);
  x = real(ifft(X)) * 128 / sqrt(2 * 52);
  x = reshape([x(end - prefix + 1:end, :); x], 1, []);
end

function words = ldpc(info)
  % One codeword for each column. The parity part of the matrix is dual-diagonal.
  base = [ 3 -1 17  8 -1 21
          11  5 -1 -1 14  2
          -1 19  7 22 -1 13
          20 -1  4 -1  9 16
           6 12 -1 15 23 -1
          -1  1 10 18  0  7];
  sums = zeros(24, columns(info), 6);
  for r = 1:6
    for c = find(base(r, :) >= 0)
      sums(:, :, r) += circshift(info(24 * (c - 1) + (1:24), :), -base(r, c), 1);
    end
  end
  first = sum(sums, 3);
  words = [info; first];
  next = circshift(first, -1, 1);
  for r = 1:5
    next += sums(:, :, r) + (r == 4) * first;
    words = [words; next];
  end
  words = mod(words, 2);
end

function out = lfsr(taps, state, count)
  out = zeros(1, count);
  for i = 1:count
    out(i) = mod(sum(state(taps)), 2);
    state = [out(i), state(1:end - 1)];
  end
end

function state = crc(bits, width, polynomial, preset, final_xor)
  state = msb(preset, width);
  polynomial = msb(polynomial, width);
  for bit = bits
    state = xor([state(2:end), 0], xor(bit, state(1)) * polynomial);
  end
  state = xor(state, msb(final_xor, width));
end

function bits = msb(number, width)
  bits = mod(floor(double(number) ./ 2 .^ (width - 1:-1:0)), 2);
end

function bits = pad(bits, multiple)
  bits = [bits, zeros(1, mod(-numel(bits), multiple))];
end
