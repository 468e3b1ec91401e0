// The netlink requests of ethtool, on taps, veths and dummies.
import { defineFamily } from '../describe/family.ts';
import * as net from '../describe/network.ts';

export default defineFamily({
  name: 'ethtool',
  code: /^(net\/ethtool\/(?!ioctl).*|include\/linux\/ethtool\w*\.h)$/,
  with: ['traffic'],
  calls: ({ everyRequest }) =>
    everyRequest('ethtool', {
      needs: ['link'],
      fields: { header: true, 'header.*?0.05': true, 'header.dev-index': net.linkIndex },
    }),
});
