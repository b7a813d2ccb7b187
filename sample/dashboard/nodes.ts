import type { TopologySnapshot } from 'nestjs-redis-sentinel';
import type { DeploymentNodeStatus } from 'nestjs-redis-sentinel/testing';
import { addressOf, type NodeState } from './dashboard-state.js';

function nodeState(
  node: { host: string; port: number },
  role: NodeState['role'],
  state: NodeState['state'],
): NodeState {
  return { address: addressOf(node), port: node.port, role, state };
}

/** A deployment of the user's, as the app believes it to be. */
export function nodesOfTopology(topology: TopologySnapshot, isConnected: boolean): NodeState[] {
  const { master, replicas, sentinels } = topology;
  return [
    ...(master ? [nodeState(master, 'master', isConnected ? 'up' : 'down')] : []),
    ...replicas.map((node) =>
      nodeState(node, 'replica', !node.up ? 'down' : node.linked ? 'up' : 'syncing'),
    ),
    ...sentinels.map((node) => nodeState(node, 'sentinel', node.up ? 'up' : 'down')),
  ];
}

/** The sample's own deployment, where the state of each process is known too. */
export function nodesOfDeployment(
  statuses: DeploymentNodeStatus[],
  { master, failoverInProgress }: TopologySnapshot,
): NodeState[] {
  return statuses.map((node) => {
    const answering = !node.role ? 'down' : node.linkUp === false ? 'syncing' : 'up';
    const state = node.state === 'running' ? answering : node.state;
    if (node.kind === 'sentinel') return nodeState(node, 'sentinel', state);
    if (node.port === master?.port) return nodeState(node, 'master', state);
    // It takes Sentinel some seconds to make a replica of a replaced master.
    const isReplaced = node.role === 'master' && !failoverInProgress;
    return nodeState(node, isReplaced ? 'old master' : 'replica', state);
  });
}
